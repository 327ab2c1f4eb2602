//! Makes a failing schedule easier to follow.

use super::turns::Turns;

/// The most schedules that are tried.
const EDITS: usize = 300;

/// Joins two stretches of one thread, again and again, while the run still fails.
///
/// `fails` runs a schedule. If that fails, it returns the turns that the run really took, and its
/// result. The last such result with fewer switches is returned.
pub fn with_fewer_switches<T>(
    mut turns: Turns,
    mut fails: impl FnMut(Turns) -> Option<(Turns, T)>,
) -> Option<T> {
    let (mut best, mut edits) = (None, 0);
    loop {
        let is_better = |(new, _): &(Turns, T)| {
            new.switches() < turns.switches() && new.stale_accesses() <= turns.stale_accesses()
        };
        let better = joined(&turns).take(EDITS - edits).find_map(|edited| {
            edits += 1;
            fails(edited).filter(is_better)
        });
        match better {
            Some((new, result)) => (turns, best) = (new, Some(result)),
            None => return best,
        }
    }
}

/// The schedule cut short, and with each stretch moved to its thread's next or that one to it.
fn joined(turns: &Turns) -> impl Iterator<Item = Turns> {
    let stretches = turns.stretches();
    let count = stretches.len();
    let cuts = (0..count.max(1).ilog2())
        .rev()
        .map(move |halvings| (count >> (halvings + 1), None));
    let moves = (0..count)
        .flat_map(move |first| [false, true].map(|forward| (count, Some((first, forward)))));
    cuts.chain(moves).filter_map(move |(length, movement)| {
        let mut edited = stretches[..length].to_vec();
        if let Some((first, forward)) = movement {
            let next = (first + 1..count)
                .find(|&next| edited[next][0].thread == edited[first][0].thread)?;
            if forward {
                edited[first..next].rotate_left(1)
            } else {
                edited[first + 1..=next].rotate_right(1)
            }
        }
        Some(Turns {
            choices: edited.concat(),
            ..*turns
        })
    })
}
