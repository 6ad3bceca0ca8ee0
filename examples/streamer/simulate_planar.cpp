#include "streamer/mesh_simulation.hpp"

std::unique_ptr<streamer::Simulation> streamer::simulate_planar(const Case& setup) {
  return std::make_unique<MeshSimulation<dyadic::Mesh<2>>>(setup);
}
