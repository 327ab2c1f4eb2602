//! How to build a structure and apply operations to it.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::contract::Contract;
use super::operation::{Answer, Kind, first};

/// One thread's way into the structure.
pub(crate) type Handle = Box<dyn Any + Send>;

type Build = Box<dyn Fn(&Threads) -> Result<Vec<Handle>, String> + Send + Sync>;
type Apply = Box<dyn Fn(&mut dyn Any, [u64; 2]) -> Answer + Send + Sync>;

pub(super) struct Method {
    pub(super) name: String,
    pub(super) arity: usize,
    pub(super) apply: Apply,
}

/// A [`Driver`] with its handle's type erased.
pub(super) struct AnyDriver {
    pub(super) build: Build,
    pub(super) methods: Vec<Method>,
}

/// Builds a structure, with a handle of type `H` for each thread, and applies operations to it.
///
/// Generated scenarios need every operation of a [`Sequential`](crate::Sequential), and the
/// first two of a [built-in spec](Contract): one that adds, and one that reads back.
///
/// # Examples
///
/// ```
/// use std::{collections::VecDeque, sync::Mutex};
/// use veriq_models::Driver;
///
/// let locked = Driver::shared(|| Mutex::new(VecDeque::new()))
///     .enqueue(|queue, value| queue.lock().unwrap().push_back(value))
///     .dequeue(|queue| queue.lock().unwrap().pop_front())
///     .op("peek", |queue, []| queue.lock().unwrap().front().copied());
/// ```
#[must_use]
pub struct Driver<H> {
    pub(super) erased: AnyDriver,
    handle: PhantomData<fn(&mut H)>,
}

impl<T: Send + Sync + 'static> Driver<Arc<T>> {
    /// For a structure that all threads use through a shared reference.
    pub fn shared(build: impl Fn() -> T + Send + Sync + 'static) -> Self {
        Self::per_thread(move |threads| {
            std::iter::repeat_n(Arc::new(build()), threads.count()).collect()
        })
    }
}

impl<P: Send + 'static, C: Send + 'static> Driver<(Option<P>, Option<C>)> {
    /// For a queue with a handle for each producer and each consumer. `build` gets how
    /// many of each are needed, at least one. A thread that does both gets both.
    ///
    /// # Examples
    ///
    /// ```
    /// let mpsc = veriq_models::Driver::split(
    ///     |producers, _| {
    ///         let (producers, consumer) = veriq::mpsc::queue(producers);
    ///         (producers, vec![consumer])
    ///     },
    ///     |producer, value| producer.enqueue(value),
    ///     |consumer| consumer.dequeue(),
    /// );
    /// ```
    pub fn split(
        build: impl Fn(usize, usize) -> (Vec<P>, Vec<C>) + Send + Sync + 'static,
        enqueue: impl Fn(&mut P, u64) + Send + Sync + 'static,
        dequeue: impl Fn(&mut C) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        const DEALT: &str = "each caller was dealt a handle";
        Self::new(move |threads| {
            let (enqueuers, dequeuers) = (threads.calling("enqueue"), threads.calling("dequeue"));
            let (producers, consumers) = build(enqueuers.max(1), dequeuers.max(1));
            suffices("enqueue", enqueuers, producers.len())?;
            suffices("dequeue", dequeuers, consumers.len())?;
            let producers = threads.deal("enqueue", producers);
            Ok(producers.zip(threads.deal("dequeue", consumers)).collect())
        })
        .enqueue(move |(producer, _), value| enqueue(producer.as_mut().expect(DEALT), value))
        .dequeue(move |(_, consumer)| dequeue(consumer.as_mut().expect(DEALT)))
    }
}

fn suffices(operation: &str, needed: usize, built: usize) -> Result<(), String> {
    if built >= needed {
        return Ok(());
    }
    Err(format!(
        "{needed} threads call `{operation}`, and its driver built handles for {built}; \
         if only one may, say `.single(\"{operation}\")`"
    ))
}

impl<H: Send + 'static> Driver<H> {
    /// For a structure with a handle for each thread. `build` returns them in the threads' order.
    pub fn per_thread(build: impl Fn(&Threads) -> Vec<H> + Send + Sync + 'static) -> Self {
        Self::new(move |threads| Ok(build(threads)))
    }

    fn new(build: impl Fn(&Threads) -> Result<Vec<H>, String> + Send + Sync + 'static) -> Self {
        let build: Build = Box::new(move |threads| {
            let handles = build(threads)?.into_iter();
            Ok(handles.map(|handle| Box::new(handle) as Handle).collect())
        });
        Self {
            erased: AnyDriver {
                build,
                methods: Vec::new(),
            },
            handle: PhantomData,
        }
    }

    /// Offers the spec's operation of this name, with up to two arguments.
    pub fn op<const N: usize, R: Into<Answer>>(
        mut self,
        name: &str,
        apply: impl Fn(&mut H, [u64; N]) -> R + Send + Sync + 'static,
    ) -> Self {
        let apply: Apply = Box::new(move |handle, arguments| {
            apply(
                handle.downcast_mut().expect("this driver built the handle"),
                first(arguments),
            )
            .into()
        });
        self.erased.methods.push(Method {
            name: name.into(),
            arity: N,
            apply,
        });
        self
    }

    /// Offers `enqueue`, or a stack's `push`. It must always succeed.
    pub fn enqueue(self, apply: impl Fn(&mut H, u64) + Send + Sync + 'static) -> Self {
        self.op("enqueue", move |handle, [value]| apply(handle, value))
    }

    /// Offers `dequeue`, or a stack's `pop`.
    pub fn dequeue(self, apply: impl Fn(&mut H) -> Option<u64> + Send + Sync + 'static) -> Self {
        self.op("dequeue", move |handle, []| apply(handle))
    }
}

impl<H> fmt::Debug for Driver<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.erased.methods.iter().map(|method| &method.name))
            .finish()
    }
}

/// Which operations each thread's handle will be asked for.
///
/// The set-up, the last phase and the drain borrow the threads' handles, and count here too.
#[derive(Debug)]
pub struct Threads {
    pub(super) contract: Arc<Contract>,
    pub(super) kinds: Vec<Vec<Kind>>,
}

impl Threads {
    /// The number of threads, and so of handles.
    pub fn count(&self) -> usize {
        self.kinds.len()
    }

    /// Whether this thread calls the operation of this name.
    pub fn calls(&self, thread: usize, operation: &str) -> bool {
        self.callers(operation).nth(thread) == Some(true)
    }

    /// How many threads call the operation of this name.
    pub fn calling(&self, operation: &str) -> usize {
        self.callers(operation).filter(|&calls| calls).count()
    }

    /// For each thread in turn, the next of `handles` if it calls the operation of this name.
    pub fn deal<H>(
        &self,
        operation: &str,
        handles: impl IntoIterator<Item = H>,
    ) -> impl Iterator<Item = Option<H>> {
        let mut handles = handles.into_iter();
        self.callers(operation)
            .map(move |calls| if calls { handles.next() } else { None })
    }

    fn callers(&self, operation: &str) -> impl Iterator<Item = bool> + use<'_> {
        let kind = self.contract.find(operation);
        self.kinds
            .iter()
            .map(move |kinds| kind.is_some_and(|kind| kinds.contains(&kind)))
    }
}
