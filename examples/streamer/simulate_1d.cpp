#include "streamer/mesh_simulation.hpp"

std::unique_ptr<streamer::Simulation> streamer::simulate_1d(const Case& setup) {
  return std::make_unique<MeshSimulation<dyadic::Mesh<1>>>(setup);
}
