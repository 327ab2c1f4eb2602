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

/// Which of a structure's two sorts of handle an operation goes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Producer,
    Consumer,
}

const DEALT: &str = "each caller was dealt a handle";

pub(super) struct Method {
    pub(super) side: Option<Side>,
    pub(super) name: String,
    pub(super) arity: usize,
    pub(super) apply: Apply,
}

/// A [`Driver`] with its handle's type erased.
pub(super) struct AnyDriver {
    pub(super) build: Build,
    pub(super) methods: Vec<Method>,
    /// All handles are references to one object.
    pub(super) is_shared: bool,
}

/// Builds a structure, with a handle of type `H` for each thread, and applies operations to it.
///
/// Generated scenarios need every operation of a [`Sequential`](crate::Sequential), and two
/// of a [built-in spec](Contract): one that adds, and one that reads back without waiting.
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
        let mut driver = Self::per_thread(move |threads| {
            std::iter::repeat_n(Arc::new(build()), threads.count()).collect()
        });
        driver.erased.is_shared = true;
        driver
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

    /// For a structure with two sorts of handle, such as senders and receivers, or an owner and
    /// thieves. `build` gets how many of each are needed, at least one. Offer the operations
    /// with [`producer`](Self::producer) and [`consumer`](Self::consumer).
    ///
    /// # Examples
    ///
    /// ```
    /// use veriq_models::{Contract, Driver, Subject};
    ///
    /// let driver = Driver::ends(|senders, _| {
    ///     let (sender, receiver) = std::sync::mpsc::channel();
    ///     (vec![sender; senders], vec![receiver])
    /// })
    /// .producer("send", |sender, [value]| sender.send(value).is_ok())
    /// .consumer("recv", |receiver, []| receiver.recv().ok())
    /// .consumer("try_recv", |receiver, []| receiver.try_recv().ok());
    /// let subject = Subject::new("mpsc", Contract::channel()).single("recv").on_std(driver);
    /// ```
    pub fn ends(build: impl Fn(usize, usize) -> (Vec<P>, Vec<C>) + Send + Sync + 'static) -> Self {
        fn deal<H>(
            threads: &Threads,
            side: Side,
            handles: Vec<H>,
        ) -> Result<Vec<Option<H>>, String> {
            let holders = threads.holders(side);
            suffices(threads.operation_on(side), holders.len(), handles.len())?;
            let mut handles = handles.into_iter();
            let own = |thread| holders.contains(&thread).then(|| handles.next())?;
            Ok((0..threads.count()).map(own).collect())
        }
        Self::new(move |threads| {
            let count = |side| threads.holders(side).len().max(1);
            let (producers, consumers) = build(count(Side::Producer), count(Side::Consumer));
            let producers = deal(threads, Side::Producer, producers)?.into_iter();
            Ok(producers
                .zip(deal(threads, Side::Consumer, consumers)?)
                .collect())
        })
    }

    /// Offers an operation of the first sort of handle of [`ends`](Self::ends). If only one
    /// thread may call it, that thread alone has such a handle.
    pub fn producer<const N: usize, R: Into<Answer>>(
        self,
        name: &str,
        apply: impl Fn(&mut P, [u64; N]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.op(name, move |(own, _), arguments| {
            apply(own.as_mut().expect(DEALT), arguments)
        })
        .on_side(Side::Producer)
    }

    /// As [`producer`](Self::producer), for the second sort.
    pub fn consumer<const N: usize, R: Into<Answer>>(
        self,
        name: &str,
        apply: impl Fn(&mut C, [u64; N]) -> R + Send + Sync + 'static,
    ) -> Self {
        self.op(name, move |(_, own), arguments| {
            apply(own.as_mut().expect(DEALT), arguments)
        })
        .on_side(Side::Consumer)
    }

    fn on_side(mut self, side: Side) -> Self {
        if let Some(method) = self.erased.methods.last_mut() {
            method.side = Some(side);
        }
        self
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
                is_shared: false,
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
            side: None,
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
    /// By kind.
    pub(super) sides: Vec<Option<Side>>,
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

    /// The threads with a handle of this side. If none needs one, the first keeps it alive.
    pub(super) fn holders(&self, side: Side) -> Vec<usize> {
        let holds = |&thread: &usize| {
            self.kinds[thread]
                .iter()
                .any(|kind| self.sides[kind.0] == Some(side))
        };
        let holders: Vec<_> = (0..self.count()).filter(holds).collect();
        match holders.is_empty() && self.sides.contains(&Some(side)) {
            true => vec![0],
            false => holders,
        }
    }

    fn operation_on(&self, side: Side) -> &str {
        let kind = self.sides.iter().position(|&own| own == Some(side));
        self.contract.long_name(Kind(kind.unwrap_or(0)))
    }

    fn callers(&self, operation: &str) -> impl Iterator<Item = bool> + use<'_> {
        let kind = self.contract.find(operation);
        self.kinds
            .iter()
            .map(move |kinds| kind.is_some_and(|kind| kinds.contains(&kind)))
    }
}
