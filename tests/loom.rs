//! The systematic suite: `cargo test --features loom`.

mod campaign;

use veriq_models::Engine;

fn main() {
    campaign::run(&[Engine::Weak, Engine::Loom, Engine::States, Engine::Progress]);
}
