//! A failure of a `model` test that a released veriq has saved still replays.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::drivers::expect::report;

fn store_buffering() {
    static FLAGS: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
    let enter = |own: usize| {
        FLAGS[own].store(true, Relaxed);
        FLAGS[1 - own].load(Relaxed)
    };
    let other = std::thread::spawn(move || enter(1));
    assert!(enter(0) | other.join().unwrap(), "neither saw the other");
}

#[test]
fn saved_by_6a22e30() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/veriq-regressions");
    std::fs::create_dir_all(folder).unwrap();
    let file = format!("{folder}/released--saved-by-6a22e30-0.json");
    std::fs::write(file, include_str!("released.json")).unwrap();
    report(&["neither saw the other", "stale", "replayed from"], || {
        veriq_models::model(store_buffering)
    });
}
