//! Which simulations are run, and their tables.

use std::sync::Mutex;
use std::thread;

use crate::distribution::Distribution;
use crate::fifo::{Queue, SIMULATED_VALUES, Workload};
use crate::holds::{Holds, Pool, SMALL};
use crate::plot::{Panel, Plot, Series};
use crate::sim::{Sim, simulate};
use crate::stage::Sample;

const THREADS: [usize; 7] = [1, 2, 4, 8, 16, 32, 64];
/// Where the adaptive calendar is held to [`TARGET`].
const JUDGED_THREADS: [usize; 3] = [1, 8, 64];
/// The least share of the best fixed setting's throughput that the adaptive calendar should reach.
const TARGET: f64 = 0.9;
const EVENTS_PER_BUCKET: [usize; 12] = [1, 2, 3, 6, 12, 24, 48, 96, 192, 384, 768, 1536];

/// A title, and how to get the figure from a sample.
type Metric = (&'static str, fn(Sample) -> f64);

#[rustfmt::skip]
const FIFO_METRICS: [Metric; 5] = [
    ("values a microsecond", Sample::throughput),
    ("transfers of an enqueue", |sample| sample.mean(|costs| costs.enqueues.transfers)),
    ("transfers of a dequeue", |sample| sample.mean(|costs| costs.dequeues.transfers)),
    ("failed CASes of an enqueue", |sample| sample.mean(|costs| costs.enqueues.failed_cas)),
    ("failed CASes of a dequeue", |sample| sample.mean(|costs| costs.dequeues.failed_cas)),
];

#[rustfmt::skip]
const HOLD_METRICS: [Metric; 3] = [
    ("holds a microsecond", Sample::throughput),
    ("transfers of a hold", |sample| sample.mean(|c| c.enqueues.transfers + c.dequeues.transfers)),
    ("failed CASes of a hold", |sample| sample.mean(|c| c.enqueues.failed_cas + c.dequeues.failed_cas)),
];

/// Samples of several contenders at several numbers of threads. Some may be missing.
struct Grid<C> {
    contenders: Vec<(C, String)>,
    threads: &'static [usize],
    samples: Vec<(C, usize, Sample)>,
}

impl<C: Copy + PartialEq + Send> Grid<C> {
    /// Simulates each cell that `is_wanted`. They are independent, so each real core takes some.
    fn new(
        contenders: Vec<(C, String)>,
        threads: &'static [usize],
        is_wanted: impl Fn(C, usize) -> bool,
        sample: impl Fn(C, usize) -> Sample + Sync,
    ) -> Self {
        let row = |&(contender, _): &(C, _)| threads.iter().map(move |&count| (contender, count));
        let cells = contenders.iter().flat_map(row);
        let cells = Vec::from_iter(cells.filter(|&(contender, count)| is_wanted(contender, count)));
        let (cells, samples) = (Mutex::new(cells), Mutex::new(Vec::new()));
        let work = || {
            for (contender, count) in std::iter::from_fn(|| cells.lock().unwrap().pop()) {
                let sample = simulate(|| sample(contender, count));
                samples.lock().unwrap().push((contender, count, sample));
            }
        };
        // Each real thread reserves gigabytes of address space, so they are few.
        let cores = thread::available_parallelism().map_or(1, |cores| cores.get().min(4));
        thread::scope(|scope| (0..cores).for_each(|_| _ = scope.spawn(work)));
        Self {
            contenders,
            threads,
            samples: samples.into_inner().unwrap(),
        }
    }

    fn get(&self, contender: C, threads: usize) -> Option<Sample> {
        let mut samples = self.samples.iter();
        Some(
            samples
                .find(|cell| (cell.0, cell.1) == (contender, threads))?
                .2,
        )
    }

    fn print(&self, workload: &str, (title, figure): Metric) {
        println!("\nSimulated {workload}: {title}, by threads\n");
        let counts = Vec::from_iter(self.threads.iter().map(usize::to_string));
        println!(
            "| queue | {} |\n|---|{}",
            counts.join(" | "),
            "--:|".repeat(counts.len())
        );
        for (contender, name) in &self.contenders {
            let cell = |&threads: &usize| match self.get(*contender, threads) {
                Some(sample) => format!("{:.2}", figure(sample)),
                None => String::new(),
            };
            let cells = Vec::from_iter(self.threads.iter().map(cell));
            if cells.iter().any(|cell| !cell.is_empty()) {
                println!("| {name} | {} |", cells.join(" | "));
            }
        }
    }

    fn panel(&self, workload: &str, (title, figure): Metric, is_shown: fn(C) -> bool) -> Panel {
        let series = |(contender, name): &(C, String)| {
            let point = |&threads| Some((threads, figure(self.get(*contender, threads)?)));
            Series {
                name: name.clone(),
                points: self.threads.iter().filter_map(point).collect(),
            }
        };
        let shown = self
            .contenders
            .iter()
            .filter(|(contender, _)| is_shown(*contender));
        Panel {
            title: format!("Simulated {workload}: {title}"),
            across: "threads",
            series: shown.map(series).collect(),
        }
    }
}

pub fn fifo() -> Plot {
    let grids = Workload::ALL.map(|workload| {
        let grid = Grid::new(
            Queue::ALL.map(|queue| (queue, queue.name().into())).into(),
            &THREADS,
            |queue, threads| queue.fits(workload, threads),
            |queue, threads| queue.sample::<Sim>(workload, threads, SIMULATED_VALUES),
        );
        FIFO_METRICS
            .into_iter()
            .for_each(|metric| grid.print(workload.name(), metric));
        (workload.name(), grid)
    });
    let row = |metric| (grids.iter()).map(move |(name, grid)| grid.panel(name, metric, |_| true));
    Plot(FIFO_METRICS.into_iter().flat_map(row).collect())
}

fn hold_grid(
    (distribution, events): (Distribution, u64),
    threads: &'static [usize],
    is_wanted: impl Fn(Pool, usize) -> bool,
) -> Grid<Pool> {
    let pools = [Pool::Adaptive, Pool::Locked].into_iter();
    let pools = pools.chain(EVENTS_PER_BUCKET.map(Pool::Fixed));
    let named = pools.map(|pool| (pool, pool.to_string())).collect();
    let grid = Grid::new(named, threads, is_wanted, |pool, threads| {
        let holds = Holds {
            distribution,
            events,
            threads,
        };
        holds.sample::<Sim>(pool)
    });
    let workload = format!("holds on {events} events, {}", distribution.name());
    grid.print(&workload, HOLD_METRICS[0]);
    grid
}

/// The paper's three: the adaptive queue, 96 events per bucket, and the spinlock.
fn is_in_paper(pool: Pool) -> bool {
    matches!(pool, Pool::Adaptive | Pool::Fixed(96) | Pool::Locked)
}

/// The throughput of each fixed setting that was run on `threads` threads.
fn fixed_settings(grid: &Grid<Pool>, threads: usize) -> Vec<(usize, f64)> {
    let point = |events| Some((events, grid.get(Pool::Fixed(events), threads)?.throughput()));
    EVENTS_PER_BUCKET.into_iter().filter_map(point).collect()
}

fn print_best(grid: &Grid<Pool>) {
    println!("\n| threads | best fixed setting | for each thread | adaptive over best |");
    println!("|--:|--:|--:|---|");
    for &threads in grid.threads {
        let settings = fixed_settings(grid, threads).into_iter();
        let (events, best) = settings
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .expect("some are run");
        let adaptive = grid.get(Pool::Adaptive, threads).expect("it is always run");
        let share = adaptive.throughput() / best;
        let verdict = match JUDGED_THREADS.contains(&threads) {
            true if share >= TARGET => format!(" (meets {TARGET})"),
            true => format!(" (MISSES {TARGET})"),
            false => String::new(),
        };
        let each = events as f64 / threads as f64;
        println!("| {threads} | {events} | {each:.1} | {share:.2}{verdict} |");
    }
}

/// The paper's figures 8 to 11 on its smallest queue.
pub fn calendar() -> Plot {
    // Far wider buckets only lengthen the walks, and take the longest to simulate.
    let grid = hold_grid(
        (Distribution::Exponential, SMALL),
        &THREADS,
        |pool, threads| {
            is_in_paper(pool) || matches!(pool, Pool::Fixed(events) if events <= 24 * threads)
        },
    );
    HOLD_METRICS[1..]
        .iter()
        .for_each(|&metric| grid.print("holds", metric));
    print_best(&grid);
    for &distribution in &Distribution::ALL[1..] {
        hold_grid((distribution, SMALL), &JUDGED_THREADS, |pool, _| {
            !matches!(pool, Pool::Fixed(_))
        });
    }

    let is_shown = |pool| is_in_paper(pool) || pool == Pool::Fixed(3);
    let mut panels = Vec::from(HOLD_METRICS.map(|metric| grid.panel("holds", metric, is_shown)));
    let by_setting = JUDGED_THREADS.map(|threads| Series {
        name: format!("fixed, on {threads}"),
        points: fixed_settings(&grid, threads),
    });
    panels.push(Panel {
        title: "Simulated holds a microsecond on 1, 8 and 64 threads".into(),
        across: "events per bucket",
        series: by_setting.into(),
    });
    Plot(panels)
}

/// One distribution and size, with the fixed settings around the best.
pub fn holds(distribution: Distribution, events: u64) {
    print_best(&hold_grid(
        (distribution, events),
        &JUDGED_THREADS,
        |pool, threads| {
            let near = threads..=12 * threads;
            is_in_paper(pool) || matches!(pool, Pool::Fixed(events) if near.contains(&events))
        },
    ));
}
