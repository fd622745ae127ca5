//! Turns the arms of a `match` on instructions, and the lines of the scalar table, into one function each.

/// Gives the [`Routine`](super::machine::Routine) for the instruction that is matched on.
///
/// An arm sees the machine and the frame, and goes on with the next instruction unless it uses one of these:
/// `jump!(target)`, `jump!(frame, target)`, `stop!(exit)`, and `attempt!(result)`, which traps on an error.
/// `rest!()` is the code that follows, and `charge!(fuel)` pays for extra work.
macro_rules! routines {
    (
        (|$machine:ident, $frame:ident| match $instr:ident { $($pattern:pat => $body:expr $(,)?)* }) using $watch:ident;
        unary { $($un:ident($un_a:ident: $un_in:ty) -> $un_out:ty = $un_rule:expr;)* }
        binary { $($bin:ident $bin_imm:ident($a:ident, $b:ident: $bin_in:ty) -> $bin_out:ty = $bin_rule:expr;)* }
        compare { $($cmp:ident $cmp_imm:ident $br:ident $br_imm:ident($lhs:ident $rel:tt $rhs:ident) not $not:ident;)* }
        load { $($load:ident($loaded:ty) -> $load_out:ty;)* }
        store { $($store:ident($value:ident: $store_in:ty) -> $stored:ty = $store_rule:expr;)* }
    ) => {
        routines! { $instr, $machine, $frame;
            $($pattern => $body,)*
            $(Instr::$un { dst, a } => {
                let ($watch, $un_a): (_, $un_in) = (&mut *$machine.watch, $frame.get(a));
                $frame.set::<$un_out>(dst, attempt!((|| Ok($un_rule))()));
            },)*
            $(Instr::$bin { dst, a, b } => {
                let ($watch, $a, $b): (_, $bin_in, $bin_in) = (&mut *$machine.watch, $frame.get(a), $frame.get(b));
                $frame.set::<$bin_out>(dst, attempt!((|| Ok($bin_rule))()));
            },
            Instr::$bin_imm { dst, a, b } => {
                let ($watch, $a, $b) = (&mut *$machine.watch, $frame.get::<$bin_in>(a), <$bin_in>::from_slot(b));
                $frame.set::<$bin_out>(dst, attempt!((|| Ok($bin_rule))()));
            },)*
            $(Instr::$cmp { dst, a, b } => $frame.set(dst, $frame.get::<$lhs>(a) $rel $frame.get::<$rhs>(b)),
            Instr::$cmp_imm { dst, a, b } => $frame.set(dst, $frame.get::<$lhs>(a) $rel $rhs::from_slot(b)),
            Instr::$br { a, b, target } => if $frame.get::<$lhs>(a) $rel $frame.get::<$rhs>(b) {
                jump!(target);
            },
            Instr::$br_imm { a, b, target } => if $frame.get::<$lhs>(a) $rel $rhs::from_slot(b) {
                jump!(target);
            },)*
            $(Instr::$load { value, address, memory, offset } => {
                let memory = &mut $machine.memories[memory as usize];
                let bytes = attempt!(memory.access($frame.get(address), offset, <$loaded>::BYTES));
                $frame.set::<$load_out>(value, <$loaded>::read(bytes).into());
            },)*
            $(Instr::$store { value, address, memory, offset } => {
                let memory = &mut $machine.memories[memory as usize];
                let bytes = attempt!(memory.access($frame.get(address), offset, <$stored>::BYTES));
                let ($watch, $value): (_, $store_in) = (&mut *$machine.watch, $frame.get(value));
                <$stored>::write($store_rule, bytes);
            },)*
        }
    };

    ($instr:ident, $machine:ident, $frame:ident; $($pattern:pat => $body:expr,)*) => {
        match $instr {
            $($pattern => |$machine, $frame, code, mut biased| {
                let [Op { instr: $pattern, .. }, next, ..] = *code else { mispaired() };
                let rest = &code[1..];
                macro_rules! rest { () => { rest }; }
                macro_rules! charge { ($fuel:expr) => { biased.0 -= i64::from($fuel) }; }
                macro_rules! stop { ($exit:expr) => { return $machine.stop($exit, rest, biased) }; }
                macro_rules! jump {
                    ($target:expr) => { return $machine.jump($frame, $target, rest, biased) };
                    ($new_frame:expr, $target:expr) => { return $machine.jump($new_frame, $target, rest, biased) };
                }
                macro_rules! attempt {
                    ($result:expr) => {
                        match $result {
                            Ok(value) => value,
                            Err(trap) => stop!(Exit::Trap(trap)),
                        }
                    };
                }
                $body;
                (next.routine)($machine, $frame, rest, biased)
            },)*
        }
    };
}

pub(super) use routines;

/// An [`Op`](super::machine::Op) is made with the routine of its instruction, and the code ends in a spare one.
#[cold]
#[inline(never)]
pub(super) fn mispaired() -> ! {
    unreachable!("an instruction was run by another's routine")
}
