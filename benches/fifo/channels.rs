//! The channels against their peers, with receivers that block.

use std::fmt;
use std::sync::{Barrier, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::figures::{ROUNDS, VALUES, spread};

/// Round trips in a ping-pong. They take far longer than the values of a stream.
const TRIPS: u64 = 20_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Traffic {
    /// Senders send as fast as they can, and receivers receive until the channel is disconnected.
    Stream { senders: usize, receivers: usize },
    /// Two threads pass one message back and forth through two channels.
    PingPong,
}

impl Traffic {
    pub const ALL: [Self; 4] = [
        Self::stream(1, 1),
        Self::stream(7, 1),
        Self::stream(4, 4),
        Self::PingPong,
    ];

    const fn stream(senders: usize, receivers: usize) -> Self {
        Self::Stream { senders, receivers }
    }

    /// A peer, and the most time that the `mpsc` channel should take over that peer's.
    fn target(self) -> Option<(Channel, f64)> {
        match self {
            Self::Stream { receivers: 2.., .. } => None,
            Self::Stream { senders: 2.., .. } => Some((Channel::Std, 1.0)),
            Self::Stream { .. } | Self::PingPong => Some((Channel::Crossbeam, 1.5)),
        }
    }
}

impl fmt::Display for Traffic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stream { senders, receivers } => write!(f, "blocking-{senders}to{receivers}"),
            Self::PingPong => f.write_str("ping-pong"),
        }
    }
}

trait Sender: Clone + Send {
    fn put(&self, message: u64);
}

trait Receiver: Send + Sized {
    /// Waits. `None` once the channel is empty and disconnected.
    fn take(&self) -> Option<u64>;
}

macro_rules! handles {
    ($($($module:ident)::+),*) => {$(
        impl Sender for $($module)::+::Sender<u64> {
            #[inline]
            fn put(&self, message: u64) {
                self.send(message).expect("a receiver is left");
            }
        }

        impl Receiver for $($module)::+::Receiver<u64> {
            #[inline]
            fn take(&self) -> Option<u64> {
                self.recv().ok()
            }
        }
    )*};
}

handles!(mpsc, crossbeam_channel, flume, veriq::channel);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Channel {
    Crossbeam,
    Std,
    Flume,
    Mpsc,
    Mpmc,
}

impl Channel {
    /// Ratios are to the first.
    const ALL: [Self; 5] = [
        Self::Crossbeam,
        Self::Std,
        Self::Flume,
        Self::Mpsc,
        Self::Mpmc,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Crossbeam => "crossbeam-channel",
            Self::Std => "std::sync::mpsc",
            Self::Flume => "flume",
            Self::Mpsc => "channel::mpsc",
            Self::Mpmc => "channel::mpmc",
        }
    }

    fn fits(self, traffic: Traffic) -> bool {
        let has_one_receiver = matches!(self, Self::Std | Self::Mpsc);
        !(has_one_receiver && matches!(traffic, Traffic::Stream { receivers: 2.., .. }))
    }

    /// Like the queues, ours are built for at least two handles of each sort they can.
    fn nanoseconds(self, traffic: Traffic) -> f64 {
        fn one<S, R>((sender, receiver): (S, R)) -> (S, Vec<R>) {
            (sender, vec![receiver])
        }
        fn many<S, R: Clone>((sender, receiver): (S, R), count: usize) -> (S, Vec<R>) {
            (sender, vec![receiver; count])
        }
        use veriq::channel as ours;
        match self {
            Self::Crossbeam => run(traffic, |_, k| many(crossbeam_channel::unbounded(), k)),
            Self::Std => run(traffic, |_, _| one(mpsc::channel())),
            Self::Flume => run(traffic, |_, k| many(flume::unbounded(), k)),
            Self::Mpsc => run(traffic, |n, _| one(ours::mpsc(n.max(2)))),
            Self::Mpmc => run(traffic, |n, k| many(ours::mpmc(n.max(2), k.max(2)), k)),
        }
    }
}

/// The time for each message. `build` gets the numbers of senders and of receivers.
fn run<S: Sender, R: Receiver>(
    traffic: Traffic,
    build: impl Fn(usize, usize) -> (S, Vec<R>),
) -> f64 {
    let (elapsed, messages) = match traffic {
        Traffic::Stream { senders, receivers } => {
            let (sender, receivers) = build(senders, receivers);
            (stream(vec![sender; senders], receivers), VALUES)
        }
        Traffic::PingPong => (ping_pong(build(1, 1), build(1, 1)), 2 * TRIPS),
    };
    elapsed.as_secs_f64() * 1e9 / messages as f64
}

fn stream(senders: Vec<impl Sender>, receivers: Vec<impl Receiver>) -> Duration {
    let each = VALUES / senders.len() as u64;
    let send = |sender| -> Job<'_> {
        Box::new(move || {
            (0..each).for_each(|message| Sender::put(&sender, message));
            0
        })
    };
    let receive = |receiver| -> Job<'_> {
        Box::new(move || std::iter::from_fn(|| Receiver::take(&receiver)).count() as u64)
    };
    let senders = senders.into_iter().map(send);
    together(senders.chain(receivers.into_iter().map(receive)), VALUES)
}

fn ping_pong<S: Sender, R: Receiver>(out: (S, Vec<R>), back: (S, Vec<R>)) -> Duration {
    let ((serve, served), (reply, replied)) = (out, back);
    let server: Job<'_> = Box::new(move || {
        let returns = |&ball: &u64| {
            serve.put(ball);
            replied[0].take() == Some(ball)
        };
        (0..TRIPS).filter(returns).count() as u64
    });
    let returner: Job<'_> = Box::new(move || {
        std::iter::from_fn(|| served[0].take()).for_each(|ball| reply.put(ball));
        0
    });
    together([server, returner].into_iter(), TRIPS)
}

/// One thread's work, with the drop of its handles. It returns how many messages it has counted.
type Job<'a> = Box<dyn FnOnce() -> u64 + Send + 'a>;

/// The time from the first job's start to the last one's end.
fn together<'a>(jobs: impl Iterator<Item = Job<'a>>, expected: u64) -> Duration {
    let jobs: Vec<_> = jobs.collect();
    let start = &Barrier::new(jobs.len());
    let timed = |job: Job<'a>| {
        start.wait();
        (Instant::now(), job(), Instant::now())
    };
    let results: Vec<_> = thread::scope(|scope| {
        let threads = jobs.into_iter().map(|job| scope.spawn(move || timed(job)));
        let threads: Vec<_> = threads.collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    });
    let counted: u64 = results.iter().map(|result| result.1).sum();
    assert_eq!(counted, expected, "messages were lost or doubled");
    let began = results.iter().map(|result| result.0).min().unwrap();
    results.iter().map(|result| result.2).max().unwrap() - began
}

pub fn report(traffic: Traffic) {
    let mut times: Vec<_> = Channel::ALL.map(|channel| (channel, Vec::new())).into();
    times.retain(|(channel, _)| channel.fits(traffic));
    for _ in 0..ROUNDS {
        for (channel, times) in &mut times {
            times.push(channel.nanoseconds(traffic));
        }
    }
    let ratio = |own: Channel, peer: Channel| {
        let of = |wanted| times.iter().filter(move |row| row.0 == wanted);
        let [own, peer] = [own, peer].map(|channel| of(channel).flat_map(|row| &row.1));
        spread(own.zip(peer).map(|(own, peer)| own / peer))
    };
    let title = traffic.to_string();
    println!("\n{title:<20} ns/message  over crossbeam (range)");
    for (channel, own) in &times {
        let (name, [_, time, _]) = (channel.name(), spread(own.iter().copied()));
        let [low, ratio, high] = ratio(*channel, Channel::Crossbeam);
        println!("{name:<22} {time:>8.1} {ratio:>6.2} ({low:.2} to {high:.2})");
    }
    if let Some((peer, target)) = traffic.target() {
        let ([low, ratio, high], peer) = (ratio(Channel::Mpsc, peer), peer.name());
        let verdict = if ratio <= target { "met" } else { "missed" };
        println!(
            "channel::mpsc over {peer}: {ratio:.2} ({low:.2} to {high:.2})  target {target}: {verdict}"
        );
    }
}
