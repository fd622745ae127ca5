//! Turns the arms of a `match` on instructions, and the lines of the scalar table, into one function each.

/// Gives the [`Routine`](super::machine::Routine) for the instruction that is matched on.
///
/// An arm sees the machine and the frame, and goes on with the next instruction unless it uses one of these:
/// `jump!(target)`, `jump!(frame, target)`, `stop!(exit)`, and `attempt!(result)`, which traps on an error.
/// `rest!()` is the code that follows, and `charge!(fuel)` pays for extra work.
///
/// `give!(slot, value)` writes a result that is also the [latest](super::latest), and then `mirrored_by` must list
/// the instruction. An arm whose guard finds an operand mirrored reads it with `latest!()`.
macro_rules! routines {
    (
        (|$machine:ident, $frame:ident, $mirrored:ident| match $instr:ident {
            $($pattern:pat $(if $guard:expr)? => $body:expr $(,)?)*
        }) using $watch:ident;
        unary { $($un:ident($un_a:ident: $un_in:ty) -> $un_out:ty = $un_rule:expr;)* }
        binary { $($bin:ident $bin_imm:ident($a:ident, $b:ident: $bin_in:ty) -> $bin_out:ty = $bin_rule:expr;)* }
        compare { $($cmp:ident $cmp_imm:ident $br:ident $br_imm:ident($lhs:ident $rel:tt $rhs:ident) not $not:ident;)* }
        load { $($load:ident($loaded:ty) -> $load_out:ty;)* }
        store { $($store:ident($value:ident: $store_in:ty) -> $stored:ty = $store_rule:expr;)* }
    ) => {{
        macro_rules! compute {
            ($m:ident, $w:ident, $dst:ident: $out:ty, $operands:pat = $values:expr, $types:ty, $rule:expr) => {{
                let ($w, $operands): (_, $types) = (&mut *$m.watch, $values);
                let result: $out = attempt!((|| Ok($rule))());
                give!($dst, result);
            }};
        }
        macro_rules! load {
            ($m:ident, $dst:ident: $out:ty, $in:ty, $memory:expr, $address:expr, $offset:ident) => {{
                let bytes = attempt!($m.memories.access($memory, $address, $offset, <$in>::BYTES));
                give!($dst, <$out>::from(<$in>::read(bytes)));
            }};
        }
        macro_rules! store {
            ($m:ident, $w:ident, $name:ident: $in:ty = $operand:expr, $out:ty = $rule:expr, $memory:expr, $address:expr, $offset:ident) => {{
                let bytes = attempt!($m.memories.access($memory, $address, $offset, <$out>::BYTES));
                let ($w, $name): (_, $in) = (&mut *$m.watch, $operand);
                <$out>::write($rule, bytes);
            }};
        }
        routines! { $instr, $machine, $frame;
            $($pattern $(if $guard)? => $body,)*
            $(Instr::$un { dst, a } if $mirrored == Mirrored::of::<$un_in>(a) =>
                compute!($machine, $watch, dst: $un_out, $un_a = latest!(), $un_in, $un_rule),
            Instr::$un { dst, a } => compute!($machine, $watch, dst: $un_out, $un_a = $frame.get(a), $un_in, $un_rule),)*

            $(Instr::$bin { dst, a, b } if $mirrored == Mirrored::of::<$bin_in>(a) =>
                compute!($machine, $watch, dst: $bin_out, [$a, $b] = [latest!(), $frame.get(b)], [$bin_in; 2], $bin_rule),
            Instr::$bin { dst, a, b } if $mirrored == Mirrored::of::<$bin_in>(b) =>
                compute!($machine, $watch, dst: $bin_out, [$a, $b] = [$frame.get(a), latest!()], [$bin_in; 2], $bin_rule),
            Instr::$bin { dst, a, b } =>
                compute!($machine, $watch, dst: $bin_out, [$a, $b] = [$frame.get(a), $frame.get(b)], [$bin_in; 2], $bin_rule),
            Instr::$bin_imm { dst, a, b } if $mirrored == Mirrored::of::<$bin_in>(a) =>
                compute!($machine, $watch, dst: $bin_out, [$a, $b] = [latest!(), Scalar::from_slot(b)], [$bin_in; 2], $bin_rule),
            Instr::$bin_imm { dst, a, b } =>
                compute!($machine, $watch, dst: $bin_out, [$a, $b] = [$frame.get(a), Scalar::from_slot(b)], [$bin_in; 2], $bin_rule),)*

            $(Instr::$cmp { dst, a, b } => give!(dst, $frame.get::<$lhs>(a) $rel $frame.get::<$rhs>(b)),
            Instr::$cmp_imm { dst, a, b } => give!(dst, $frame.get::<$lhs>(a) $rel $rhs::from_slot(b)),
            Instr::$br { a, b, target } if $mirrored == Mirrored::of::<$lhs>(a) =>
                if latest!($lhs) $rel $frame.get::<$rhs>(b) { jump!(target) },
            Instr::$br { a, b, target } => if $frame.get::<$lhs>(a) $rel $frame.get::<$rhs>(b) { jump!(target) },
            Instr::$br_imm { a, b, target } if $mirrored == Mirrored::of::<$lhs>(a) =>
                if latest!($lhs) $rel $rhs::from_slot(b) { jump!(target) },
            Instr::$br_imm { a, b, target } => if $frame.get::<$lhs>(a) $rel $rhs::from_slot(b) { jump!(target) },)*

            $(Instr::$load { value, address, memory, offset } if memory == 0 && $mirrored == Mirrored::of::<u32>(address) =>
                load!($machine, value: $load_out, $loaded, 0, latest!(), offset),
            Instr::$load { value, address, memory, offset } if memory == 0 =>
                load!($machine, value: $load_out, $loaded, 0, $frame.get(address), offset),
            Instr::$load { value, address, memory, offset } =>
                load!($machine, value: $load_out, $loaded, memory, $frame.get(address), offset),)*

            $(Instr::$store { value, address, memory, offset } if memory == 0 && $mirrored == Mirrored::of::<$store_in>(value) =>
                store!($machine, $watch, $value: $store_in = latest!(), $stored = $store_rule, 0, $frame.get(address), offset),
            Instr::$store { value, address, memory, offset } if memory == 0 =>
                store!($machine, $watch, $value: $store_in = $frame.get(value), $stored = $store_rule, 0, $frame.get(address), offset),
            Instr::$store { value, address, memory, offset } =>
                store!($machine, $watch, $value: $store_in = $frame.get(value), $stored = $store_rule, memory, $frame.get(address), offset),)*
        }
    }};

    ($instr:ident, $machine:ident, $frame:ident; $($pattern:pat $(if $guard:expr)? => $body:expr,)*) => {
        match $instr {
            $($pattern $(if $guard)? => |$machine, $frame, code, mut biased, latest| {
                let [Op { instr: $pattern, .. }, ..] = *code else { mispaired() };
                let (rest, mut result) = (&code[1..], latest.spent());
                macro_rules! rest { () => { rest }; }
                macro_rules! latest { () => { latest.get() }; ($ty:ty) => { latest.get::<$ty>() }; }
                macro_rules! give {
                    ($slot:expr, $value:expr) => {{
                        let value = $value;
                        $frame.set($slot, value);
                        result.set(value);
                    }};
                }
                macro_rules! charge { ($fuel:expr) => { biased.0 -= i64::from($fuel) }; }
                macro_rules! stop { ($exit:expr) => { return $machine.stop($exit, rest, biased) }; }
                macro_rules! jump {
                    ($target:expr) => { return $machine.jump($frame, $target, rest, biased, result) };
                    ($new_frame:expr, $target:expr) => { return $machine.jump($new_frame, $target, rest, biased, result) };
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
                (code[0].next)($machine, $frame, rest, biased, result)
            },)*
        }
    };
}

/// Gives the slot that the latest result mirrors after an instruction of the table, or else after one of the arms.
macro_rules! mirrors {
    (
        (match $instr:ident { $($pattern:pat => $mirrored:expr,)* }) using $watch:ident;
        unary { $($un:ident($un_a:ident: $un_in:ty) -> $un_out:ty = $un_rule:expr;)* }
        binary { $($bin:ident $bin_imm:ident($a:ident, $b:ident: $bin_in:ty) -> $bin_out:ty = $bin_rule:expr;)* }
        compare { $($cmp:ident $cmp_imm:ident $br:ident $br_imm:ident($lhs:ident $rel:tt $rhs:ident) not $not:ident;)* }
        load { $($load:ident($loaded:ty) -> $load_out:ty;)* }
        store { $($store:ident($value:ident: $store_in:ty) -> $stored:ty = $store_rule:expr;)* }
    ) => {
        match $instr {
            $(Instr::$un { dst, .. } => Mirrored::of::<$un_out>(dst),)*
            $(Instr::$bin { dst, .. } | Instr::$bin_imm { dst, .. } => Mirrored::of::<$bin_out>(dst),)*
            $(Instr::$cmp { dst, .. } | Instr::$cmp_imm { dst, .. } => Mirrored::of::<bool>(dst),)*
            $(Instr::$load { value, .. } => Mirrored::of::<$load_out>(value),)*
            $($pattern => $mirrored,)*
        }
    };
}

pub(super) use {mirrors, routines};

/// An [`Op`](super::machine::Op) is made with the routine of its instruction, and no function runs off its end.
#[cold]
#[inline(never)]
pub(super) fn mispaired() -> ! {
    unreachable!("an instruction was run by another's routine")
}
