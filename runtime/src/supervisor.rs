//! Runs a search on a thread of its own, so that a subject that hangs is reported.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use veriq_core::{FailureKind, Halt};

use crate::heartbeat::{Heartbeat, Pieces, Watch};
use crate::{panics, platform};

/// How long after the deadline a search may take to stop by itself.
const GRACE: Duration = Duration::from_secs(1);

/// Is told, about ten times a second, how many more executions have run.
pub type Progress = Arc<dyn Fn(u64, Option<Pieces>) + Send + Sync>;

/// Returns what `work` returns, or else why it was given up and after how many
/// executions. A process that is given up is killed, and a thread is left behind.
pub fn supervise<T: Send + 'static>(
    deadline: Option<Instant>,
    progress: Option<&Progress>,
    work: impl FnOnce(&Arc<Heartbeat>) -> T + Send + 'static,
) -> Result<T, (Halt, u64)> {
    let heartbeat = Arc::new(Heartbeat::new().map_err(|reason| (Halt::CutOff(reason), 0))?);
    let (sender, receiver) = mpsc::channel();
    let own = Arc::clone(&heartbeat);
    let spawned = std::thread::Builder::new()
        .name("veriq".into())
        .stack_size(8 << 20)
        .spawn(move || {
            panics::silence();
            let _ = sender.send(panics::catch(|| work(&own)));
        });
    if let Err(error) = spawned {
        return Err((
            Halt::CutOff(format!("no thread could be started: {error}")),
            0,
        ));
    }
    let (mut watch, mut reported) = (Watch::default(), 0);
    loop {
        let result = receiver.recv_timeout(Watch::TICK);
        let executions = heartbeat.executions();
        if let Some(progress) = progress {
            let more = executions - std::mem::replace(&mut reported, executions);
            progress(more, heartbeat.pieces());
        }
        let halt = match result {
            Ok(Ok(result)) => return Ok(result),
            Ok(Err(panic)) => Halt::Misuse(format!("the search {panic}")),
            Err(_) if deadline.is_some_and(|deadline| deadline.elapsed() > GRACE) => Halt::out_of_time(),
            Err(_) if heartbeat.is_stuck(&mut watch) => {
                FailureKind::EndlessLoop.because(format_args!(
                    "no operation returned for {} seconds; one loops or blocks where the engine cannot see it, as on one of std's locks",
                    Watch::SECONDS
                ))
            }
            Err(_) => continue,
        };
        platform::kill(&heartbeat.process);
        return Err((halt, executions));
    }
}
