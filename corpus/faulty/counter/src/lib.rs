//! A shared library with a counter that loses updates.

use std::sync::Mutex;

#[derive(Default)]
pub struct Counter(pub Mutex<u32>);

impl Counter {
    pub fn add(&self) {
        let count = *self.0.lock().unwrap();
        *self.0.lock().unwrap() = count + 1;
    }
}
