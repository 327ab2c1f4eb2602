//! Uses after free that no `Ref` shows at the moment of the free.

use std::ptr::null_mut;

use veriq::atomics::{AtomicBool, AtomicPtr, AtomicU64, Atomics, Ordering::SeqCst, UnsafeCell};
use veriq_models::{Driver, Engine, Model, Subject};

use crate::mishaps::two_operations;
use crate::{MODEL_ENGINES, fails, passes, search};

#[derive(Default)]
struct Node {
    done: AtomicBool<Model>,
    word: AtomicU64<Model>,
    cell: UnsafeCell<u64, Model>,
    child: AtomicPtr<u64, Model>,
}

impl Drop for Node {
    fn drop(&mut self) {
        // SAFETY: the node owns its child.
        unsafe { Model::free(self.child.load(SeqCst)) }
    }
}

struct Root {
    node: AtomicPtr<Node, Model>,
    /// The node's child, or null.
    shortcut: AtomicPtr<u64, Model>,
    packed: AtomicU64<Model>,
}

impl Drop for Root {
    fn drop(&mut self) {
        let node = self.node.load(SeqCst);
        if !node.is_null() {
            // SAFETY: a node that is still linked has not been released.
            unsafe { Model::free(node) }
        }
    }
}

impl Root {
    fn new() -> Self {
        let (node, child) = (Node::default(), Model::alloc(7));
        node.child.store(child, SeqCst);
        Self {
            node: AtomicPtr::new(Model::alloc(node)),
            shortcut: AtomicPtr::new(child),
            packed: AtomicU64::new(0),
        }
    }

    fn with_node(&self, act: impl FnOnce(&Node)) {
        let node = self.node.load(SeqCst);
        if !node.is_null() {
            // SAFETY: the model ends the run before a use after free.
            act(&*unsafe { Model::deref(node) });
        }
    }

    fn free(&self) {
        // SAFETY: only one thread unlinks the node.
        unsafe { Model::free(self.node.swap(null_mut(), SeqCst)) }
    }

    fn free_when_done(&self) {
        let mut done = false;
        self.with_node(|node| done = node.done.load(SeqCst));
        if done {
            self.free();
        }
    }

    fn read_child(&self) {
        let child = self.shortcut.load(SeqCst);
        // SAFETY: the model keeps a freed object readable.
        assert!(child.is_null() || *unsafe { Model::deref(child) } == 7);
    }

    fn retire(&self) {
        self.shortcut.store(null_mut(), SeqCst);
        // SAFETY: only one thread unlinks the node.
        unsafe { Model::pin().retire(self.node.swap(null_mut(), SeqCst)) }
    }
}

fn subject(a: fn(&Root), b: fn(&Root)) -> Subject {
    two_operations().on_model(
        Driver::shared(Root::new)
            .op("a", move |root, []| a(root))
            .op("b", move |root, []| b(root)),
    )
}

#[track_caller]
fn is_caught(engines: &[Engine], a: fn(&Root), b: fn(&Root)) {
    for &engine in engines {
        for scenario in ["a | b", "b | a"] {
            let outcome = search(&subject(a, b), engine, scenario).run().unwrap();
            let name = outcome.failure.as_ref().map(|failure| failure.name());
            assert!(
                matches!(name, Some("UseAfterFree" | "DataRace")),
                "{outcome}"
            );
        }
    }
}

#[track_caller]
fn is_sound(a: fn(&Root), b: fn(&Root)) {
    for engine in MODEL_ENGINES {
        passes(search(&subject(a, b), engine, "a | b"));
    }
}

#[test]
fn a_plain_reference_that_outlives_a_handover() {
    fn hand_over(root: &Root, before: fn(&Node), after: fn(&Node)) {
        root.with_node(|node| {
            before(node);
            node.done.store(true, SeqCst);
            after(node);
        });
    }
    let cell = |root: &Root| hand_over(root, |_| (), |node| node.cell.with(|_| ()));
    let atomic = |root: &Root| hand_over(root, |_| (), |node| _ = node.word.load(SeqCst));
    is_caught(&MODEL_ENGINES, cell, Root::free_when_done);
    is_caught(&MODEL_ENGINES, atomic, Root::free_when_done);
    is_sound(
        |root| hand_over(root, |node| node.cell.with(|_| ()), |_| ()),
        Root::free_when_done,
    );
}

#[test]
fn a_retirement_before_the_unlinking() {
    let early = |root: &Root| {
        let (node, guard) = (root.node.load(SeqCst), Model::pin());
        // SAFETY: the model ends the run before a use after free.
        unsafe { guard.retire(node) };
        root.node.store(null_mut(), SeqCst);
    };
    let reader = |root: &Root| {
        let _guard = Model::pin();
        root.with_node(|_| ());
    };
    is_caught(&MODEL_ENGINES, early, reader);
    is_sound(Root::retire, reader);
}

#[test]
fn a_child_that_its_parents_destructor_frees() {
    let pinned = |root: &Root| {
        let _guard = Model::pin();
        root.read_child();
    };
    let unlink_and_free = |root: &Root| {
        root.shortcut.store(null_mut(), SeqCst);
        root.free();
    };
    is_caught(&MODEL_ENGINES, Root::read_child, Root::free);
    is_caught(&[Engine::States, Engine::Shuttle], pinned, unlink_and_free);
    is_caught(
        &[Engine::States, Engine::Shuttle],
        Root::read_child,
        Root::retire,
    );
    is_sound(pinned, Root::retire);
}

#[test]
fn an_address_stored_as_an_integer_keeps_its_meaning() {
    fn is_still_mine(root: &Root) -> bool {
        let object = Model::alloc(0_u8);
        root.packed.store(object.addr() as u64, SeqCst);
        let mine = root.packed.load(SeqCst) == object.addr() as u64;
        // SAFETY: no other thread has a pointer to it.
        unsafe { Model::free(object) };
        mine
    }
    for engine in MODEL_ENGINES {
        let subject = subject(
            |root| _ = is_still_mine(root),
            |root| assert!(is_still_mine(root)),
        );
        fails(search(&subject, engine, "a | b"), "Panic");
    }
}
