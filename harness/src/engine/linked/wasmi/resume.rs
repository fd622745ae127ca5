//! Calls that wasmi suspends and resumes, for lack of fuel or at a host function. Its frames must outlast that.

use wasmi::errors::HostError;
use wasmi::{Error, Func, ResumableCall, StoreContextMut, TrapCode, Val};

use super::state::{Metering, WasmiHost};

/// How often one call is resumed with only the fuel that it asks for. Without an end to it, a long chain would
/// only be slow.
const MOST_RESUMPTIONS: u32 = 256;

/// The error with which a host function suspends a call, in place of returning these results.
#[derive(Debug, thiserror::Error)]
#[error("a host function has suspended the call")]
pub(super) struct Suspension(pub Vec<Val>);

impl HostError for Suspension {}

/// Calls `function`, and resumes it until it ends.
pub(super) fn call(
    store: &mut StoreContextMut<WasmiHost>,
    function: Func,
    args: &[Val],
    results: &mut Vec<Val>,
) -> Result<(), Error> {
    store.data_mut().can_resume = true;
    let ended = run(store, function, args, results);
    store.data_mut().can_resume = false;
    // If the outermost frame has made a tail call to the host, no frame is left to resume.
    match ended.as_ref().err().and_then(Error::downcast_ref) {
        Some(Suspension(answer)) => {
            results.clone_from(answer);
            Ok(())
        }
        None => ended,
    }
}

fn run(
    store: &mut StoreContextMut<WasmiHost>,
    function: Func,
    args: &[Val],
    results: &mut [Val],
) -> Result<(), Error> {
    let mut state = match store.data().metering {
        Metering::Resuming => begin_with_little_fuel(store, function, args, results)?,
        _ => function.call_resumable(&mut *store, args, results)?,
    };
    let mut resumptions = 0;
    loop {
        state = match state {
            ResumableCall::Finished => return Ok(()),
            ResumableCall::HostTrap(call) => match call.host_error().downcast_ref() {
                Some(Suspension(answer)) => {
                    let answer = answer.clone();
                    call.resume(&mut *store, &answer, results)?
                }
                None => return Err(call.into_host_error()),
            },
            ResumableCall::OutOfFuel(call) if store.data().metering == Metering::Resuming => {
                resumptions += 1;
                store.set_fuel(if resumptions <= MOST_RESUMPTIONS {
                    call.required_fuel()
                } else {
                    u64::MAX
                })?;
                call.resume(&mut *store, results)?
            }
            ResumableCall::OutOfFuel(_) => return Err(TrapCode::OutOfFuel.into()),
        };
    }
}

/// Translating lazily costs fuel too. A call that lacks it for its first function has spent none, and has not begun.
fn begin_with_little_fuel(
    store: &mut StoreContextMut<WasmiHost>,
    function: Func,
    args: &[Val],
    results: &mut [Val],
) -> Result<ResumableCall, Error> {
    let mut fuel = 0;
    loop {
        store.set_fuel(fuel)?;
        let begun = function.call_resumable(&mut *store, args, results);
        let lacks_fuel = begun.as_ref().is_err_and(|error| error.as_trap_code() == Some(TrapCode::OutOfFuel));
        if !lacks_fuel || store.get_fuel()? != fuel || fuel == u64::MAX {
            return begun;
        }
        fuel = 2 * fuel + 1;
    }
}
