//! The seeded random suite: `cargo test --features shuttle`.

mod campaign;

fn main() {
    campaign::run(&[veriq_models::Engine::Shuttle]);
}
