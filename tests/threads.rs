//! The queues as they ship, on real threads, with checked histories.

mod campaign;

fn main() {
    campaign::run(&[veriq_models::Engine::Threads]);
}
