#include "streamer/mesh_simulation.hpp"

std::unique_ptr<streamer::Simulation> streamer::simulate_axisymmetric(const Case& setup) {
  return std::make_unique<MeshSimulation<dyadic::Mesh<2, dyadic::Axisymmetric>>>(setup);
}
