//! The one way to make a case's chains longer or shorter.
//!
//! A chain is as long as an integer argument says. Nobody knows which argument that is, so all that are large change
//! together, and the reference then says what the changed case does.

use super::{Case, Step, Value};

/// An argument below this is not what makes a chain long.
const LARGE: u64 = 1 << 8;

impl Step {
    fn arguments(&mut self) -> &mut [Value] {
        match self {
            Step::Invoke { args, .. } => args,
            _ => &mut [],
        }
    }

    /// The largest argument, if one is large.
    pub(crate) fn length(&self) -> Option<u64> {
        let Step::Invoke { args, .. } = self else { return None };
        args.iter().filter_map(large).max()
    }

    /// Gives each large argument the value that `change` makes of it, but at least 1.
    pub(crate) fn change_length(&mut self, change: impl Fn(u64) -> u64) {
        for argument in self.arguments() {
            large(argument).into_iter().for_each(|length| set(argument, change(length).max(1)));
        }
    }

    /// Gives each integer argument this value, for a call that has no large one yet.
    pub(crate) fn set_length(&mut self, length: u64) {
        self.arguments().iter_mut().for_each(|argument| set(argument, length));
    }
}

impl Case {
    /// The largest argument of any call, if one is large.
    pub(crate) fn length(&self) -> Option<u64> {
        self.commands.iter().filter_map(|command| command.step.length()).max()
    }

    /// The case after [`Step::change_length`] on each call.
    pub(crate) fn with_length(&self, change: impl Fn(u64) -> u64) -> Case {
        let mut case = self.clone();
        case.commands.iter_mut().for_each(|command| command.step.change_length(&change));
        case
    }
}

fn large(argument: &Value) -> Option<u64> {
    let number = match *argument {
        Value::I32(number) => number.into(),
        Value::I64(number) => number,
        _ => return None,
    };
    u64::try_from(number).ok().filter(|number| *number >= LARGE)
}

fn set(argument: &mut Value, length: u64) {
    match argument {
        Value::I32(number) => *number = length.try_into().unwrap_or(i32::MAX),
        Value::I64(number) => *number = length.try_into().unwrap_or(i64::MAX),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::Id;

    #[test]
    fn only_large_integers_change_and_they_stay_positive() {
        let call = |args: [Value; 4]| Step::Invoke { instance: Id(0), export: "f".into(), args: args.into() };
        let changed = |change: fn(u64) -> u64| {
            let mut step = call([Value::I32(1 << 20), Value::I64(1000), Value::I32(255), Value::I32(-1)]);
            step.change_length(change);
            step
        };
        let with =
            |first, second| call([Value::I32(first), Value::I64(second), Value::I32(255), Value::I32(-1)]);
        assert_eq!(changed(|length| length / 2000), with(524, 1));
        assert_eq!(changed(|length| length << 20), with(i32::MAX, 1000 << 20));
        assert_eq!([with(524, 1).length(), with(1, 1).length()], [Some(524), None]);
    }
}
