//! Tells a deadlock from slowness, by watching processes that have missed their deadline.

use std::time::Duration;

use rustix::process::Pid;

use super::Stall;
use super::tree::{self, Activity};

const LOOKS: u32 = 16;
const PAUSE: Duration = Duration::from_millis(15);

/// Timers wake even a deadlocked runtime. They use no more clock ticks than this during the watch.
const TIMER_TICKS: u64 = 2;
/// On a busy machine a woken thread also waits for a processor, so idle processes need not sleep at every look.
const FEWEST_SLEEPING_LOOKS: u32 = LOOKS / 4;

/// What `root` and its descendants are doing. A process that is starved of processor time is runnable at
/// every look, and so counts as working.
///
/// The caller must check afterwards that they did not merely finish their work during the watch.
pub(super) fn watch(root: Pid) -> Stall {
    classify((0..LOOKS).map(|look| {
        std::thread::sleep(PAUSE * look.min(1));
        tree::activity(root)
    }))
}

fn classify(looks: impl Iterator<Item = Option<Activity>>) -> Stall {
    let (mut first_ticks, mut sleeping) = (None, 0);
    for look in looks {
        let Some(Activity { ticks, is_runnable }) = look else { return Stall::Unknown };
        if ticks.abs_diff(*first_ticks.get_or_insert(ticks)) > TIMER_TICKS {
            return Stall::Working;
        }
        sleeping += u32::from(!is_runnable);
    }
    if sleeping >= FEWEST_SLEEPING_LOOKS { Stall::Idle } else { Stall::Working }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn classified(look: impl Fn(u64) -> (u64, bool)) -> Stall {
        classify(
            (0..LOOKS.into()).map(look).map(|(ticks, is_runnable)| Some(Activity { ticks, is_runnable })),
        )
    }

    #[test]
    fn a_starved_process_is_working_and_one_that_only_timers_wake_is_idle() {
        assert_eq!(classified(|_| (7, true)), Stall::Working);
        assert_eq!(classified(|look| (look, false)), Stall::Working);
        assert_eq!(classified(|look| (look / 8, look % 2 == 0)), Stall::Idle);
        assert_eq!(classify([None].into_iter()), Stall::Unknown);
    }
}
