//! Converts between an export's values and those that an adapter can carry.

use wasm_encoder::{FuncType, HeapType, RefType, ValType};

use super::boundary::Carried;
use super::stand_in;
use crate::case::{Expect, FloatPattern, Hierarchy, Outcome, Pattern, Ref, Value, host};
use crate::module::{Module, type_names};

/// How one value travels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ValueForm {
    /// A number or a vector, as it is.
    Plain(ValType),
    /// A reference, as it is.
    Reference(RefType, Hierarchy),
    /// A float or a vector, as the integers that hold its bits.
    Bits(ValType),
    /// A reference that stays in the [bridge](super::bridge). An argument must be null, and a result
    /// becomes an `i32`: its index in [`Hierarchy::references`].
    Kind(RefType, Hierarchy),
    /// The same, but it may be a [stand-in](stand_in) for a host object, whose number travels as an `i64`.
    StandIn(RefType, Hierarchy),
}

/// The ways for a value to travel, with one adapter and in one case.
#[derive(Default)]
pub(super) struct Transport {
    pub carried: Vec<Carried>,
    /// Whether a module can import from another instance, as a bridge does.
    pub links: bool,
    pub has_stand_ins: bool,
}

/// How the values of one call travel.
pub(super) struct Signature {
    pub params: Vec<ValueForm>,
    pub results: Vec<ValueForm>,
}

impl Signature {
    /// Engines have had bugs in the code that enters Wasm from the host, so a bridge is the last resort.
    pub fn new(ty: &FuncType, module: &Module, transport: &Transport, may_meet_nan: bool) -> Signature {
        let Transport { carried, has_stand_ins, .. } = transport;
        let is_carried = |ty: &ValType| match ty {
            ValType::I32 | ValType::I64 => true,
            ValType::F32 | ValType::F64 => !may_meet_nan || carried.contains(&Carried::Nan),
            ValType::V128 => carried.contains(&Carried::V128),
            ValType::Ref(ty) if Hierarchy::of(*ty, module) == Hierarchy::Exn => {
                carried.contains(&Carried::ExnRef)
            }
            ValType::Ref(_) => carried.contains(&Carried::Ref),
        };
        let is_direct = ty.params().iter().chain(ty.results()).all(is_carried);
        let form = |ty: &ValType| match *ty {
            ValType::Ref(reference) if is_carried(ty) => {
                ValueForm::Reference(reference, Hierarchy::of(reference, module))
            }
            ValType::Ref(reference @ RefType { heap_type: HeapType::EXTERN | HeapType::ANY, .. })
                if *has_stand_ins =>
            {
                ValueForm::StandIn(reference, Hierarchy::of(reference, module))
            }
            ValType::Ref(reference) => ValueForm::Kind(reference, Hierarchy::of(reference, module)),
            ValType::F32 | ValType::F64 | ValType::V128 if !is_direct => ValueForm::Bits(*ty),
            _ => ValueForm::Plain(*ty),
        };
        Signature {
            params: ty.params().iter().map(form).collect(),
            results: ty.results().iter().map(form).collect(),
        }
    }

    pub fn needs_bridge(&self) -> bool {
        self.params
            .iter()
            .chain(&self.results)
            .any(|form| !matches!(form, ValueForm::Plain(_) | ValueForm::Reference(..)))
    }

    pub fn has_stand_ins(&self) -> bool {
        self.params.iter().chain(&self.results).any(|form| matches!(form, ValueForm::StandIn(..)))
    }

    /// The values to send for a call of the export `name`, which has the type `ty`.
    pub fn arguments(&self, args: &[Value], name: &str, ty: &FuncType) -> Result<Vec<Value>, Outcome> {
        let misfit = || {
            Outcome::BadCall(format!(
                "the arguments do not fit {name:?}, which takes ({})",
                type_names(ty.params())
            ))
        };
        let mut sent = Vec::new();
        for pair in args.iter().copied().zip(self.params.iter().copied()) {
            match pair {
                (Value::F32(bits), ValueForm::Bits(ValType::F32)) => {
                    sent.push(Value::I32(bits.cast_signed()))
                }
                (Value::F64(bits), ValueForm::Bits(ValType::F64)) => {
                    sent.push(Value::I64(bits.cast_signed()))
                }
                (Value::V128(bits), ValueForm::Bits(ValType::V128)) => {
                    sent.extend([bits as i64, (bits >> 64) as i64].map(Value::I64));
                }
                (Value::Ref(Ref::Null(_)), ValueForm::Kind(ty, _)) if ty.nullable => {}
                (Value::Ref(Ref::Null(_)), ValueForm::Reference(ty, hierarchy)) if ty.nullable => {
                    sent.push(Value::Ref(Ref::Null(hierarchy)));
                }
                (Value::Ref(Ref::Null(_)), ValueForm::StandIn(ty, _)) if ty.nullable => {
                    sent.push(Value::I64(stand_in::NONE));
                }
                (Value::Ref(Ref::Extern(number)), ValueForm::StandIn(_, Hierarchy::Extern))
                | (Value::Ref(Ref::Host(number)), ValueForm::StandIn(_, Hierarchy::Any)) => {
                    sent.push(Value::I64(number.into()));
                }
                (Value::Ref(Ref::Extern(_) | Ref::Host(_)), ValueForm::Kind(..)) => {
                    return Err(Outcome::Unsupported("a host object for a parameter of this type".into()));
                }
                (Value::I32(_), ValueForm::Plain(ValType::I32))
                | (Value::I64(_), ValueForm::Plain(ValType::I64))
                | (Value::F32(_), ValueForm::Plain(ValType::F32))
                | (Value::F64(_), ValueForm::Plain(ValType::F64))
                | (Value::V128(_), ValueForm::Plain(ValType::V128))
                | (Value::Ref(Ref::Extern(_)), ValueForm::Reference(_, Hierarchy::Extern))
                | (Value::Ref(Ref::Host(_)), ValueForm::Reference(_, Hierarchy::Any)) => sent.push(pair.0),
                _ => return Err(misfit()),
            }
        }
        if args.len() == self.params.len() { Ok(sent) } else { Err(misfit()) }
    }

    /// The results that an adapter saw as `seen`, or `None` if they are not of the right types.
    pub fn results(&self, seen: &[Value]) -> Option<Vec<Value>> {
        let mut seen = seen.iter().copied();
        let mut next = |form: &ValueForm| {
            let first = seen.next()?;
            Some(match (*form, first) {
                (ValueForm::Plain(ValType::I32), _) => Value::I32(int32(first)?),
                (ValueForm::Plain(ValType::F32), Value::F64(bits)) => {
                    let wide = f64::from_bits(bits);
                    (wide.is_nan() || f64::from(wide as f32) == wide)
                        .then(|| Value::F32((wide as f32).to_bits()))?
                }
                (ValueForm::Plain(ValType::I64), Value::I64(_))
                | (ValueForm::Plain(ValType::F32), Value::F32(_))
                | (ValueForm::Plain(ValType::F64), Value::F64(_))
                | (ValueForm::Plain(ValType::V128), Value::V128(_)) => first,
                (ValueForm::Bits(ValType::F32), _) => Value::F32(int32(first)?.cast_unsigned()),
                (ValueForm::Bits(ValType::F64), Value::I64(bits)) => Value::F64(bits.cast_unsigned()),
                (ValueForm::Bits(ValType::V128), Value::I64(low)) => {
                    let Value::I64(high) = seen.next()? else { return None };
                    Value::V128(u128::from(low.cast_unsigned()) | u128::from(high.cast_unsigned()) << 64)
                }
                (ValueForm::Reference(_, hierarchy), _) => Value::Ref(reference(first, hierarchy)?),
                (ValueForm::Kind(_, hierarchy), _) => Value::Ref(kind(first, hierarchy)?),
                (ValueForm::StandIn(_, hierarchy), _) => Value::Ref(match seen.next()? {
                    Value::I64(stand_in::NONE) => kind(first, hierarchy)?,
                    Value::I64(number) => {
                        reference(Value::Ref(Ref::Host(number.try_into().ok()?)), hierarchy)?
                    }
                    _ => return None,
                }),
                _ => return None,
            })
        };
        let values = self.results.iter().map(&mut next).collect();
        if seen.next().is_some() { None } else { values }
    }
}

/// An adapter in a language with one type of number gives an `i32` as the `f64` of equal value.
fn int32(seen: Value) -> Option<i32> {
    match seen {
        Value::I32(n) => Some(n),
        Value::F64(bits) => {
            Some(f64::from_bits(bits)).filter(|x| f64::from(*x as i32) == *x).map(|x| x as i32)
        }
        _ => None,
    }
}

fn kind(index: Value, hierarchy: Hierarchy) -> Option<Ref> {
    hierarchy.references().get(usize::try_from(int32(index)?).ok()?).copied()
}

/// An adapter need not know the hierarchy of what it sees, and may see an `i31` as a number.
fn reference(seen: Value, hierarchy: Hierarchy) -> Option<Ref> {
    let seen = if let Value::Ref(seen) = seen { seen } else { int32(seen).map(|_| Ref::I31)? };
    Some(match (seen, hierarchy) {
        (Ref::Null(_), _) => Ref::Null(hierarchy),
        (Ref::Extern(n) | Ref::Host(n), Hierarchy::Extern) => Ref::Extern(n),
        (Ref::Extern(n) | Ref::Host(n), Hierarchy::Any) => Ref::Host(n),
        (Ref::I31 | Ref::Struct | Ref::Array, Hierarchy::Extern) => Ref::Externalized,
        _ => hierarchy.references().contains(&seen).then_some(seen)?,
    })
}

/// Whether a NaN is passed in, or could be the right answer. Where it cannot, its bits do not matter.
pub(super) fn may_meet_nan(ty: &FuncType, args: &[Value], expect: &Expect) -> bool {
    let is_nan = |value: Value| host::scrub(value) != value;
    let allows_nan = |pattern: &Pattern| match pattern {
        Pattern::Exactly(value) => is_nan(*value),
        Pattern::F32(FloatPattern::Bits(bits)) => is_nan(Value::F32(*bits as u32)),
        Pattern::F64(FloatPattern::Bits(bits)) => is_nan(Value::F64(*bits)),
        Pattern::F32(_) | Pattern::F64(_) | Pattern::Either(_) => true,
        Pattern::F32x4(_) | Pattern::F64x2(_) | Pattern::Ref(_) => false,
    };
    args.iter().copied().any(is_nan)
        || match expect {
            Expect::Success => ty.results().iter().any(|ty| matches!(ty, ValType::F32 | ValType::F64)),
            Expect::Return(patterns) => patterns.iter().any(allows_nan),
            _ => false,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signature(ty: ValType, carried: &[Carried]) -> (FuncType, Signature) {
        let ty = FuncType::new([ty], [ty]);
        let transport = Transport { carried: carried.into(), links: true, has_stand_ins: false };
        (ty.clone(), Signature::new(&ty, &Module::default(), &transport, true))
    }

    fn round_trip(value: Value, ty: ValType, carried: &[Carried]) -> Option<Vec<Value>> {
        let (ty, signature) = signature(ty, carried);
        signature.results(&signature.arguments(&[value], "f", &ty).ok()?)
    }

    #[test]
    fn every_bit_pattern_crosses_a_bridge_unchanged() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            for (value, ty) in [
                (Value::I32(rng.i32(..)), ValType::I32),
                (Value::I64(rng.i64(..)), ValType::I64),
                (Value::F32(rng.u32(..) | 0x7f80_0000), ValType::F32),
                (Value::F64(rng.u64(..) | 0x7ff << 52), ValType::F64),
                (Value::V128(rng.u128(..)), ValType::V128),
            ] {
                assert_eq!(round_trip(value, ty, &[]), Some(vec![value]));
            }
        }
    }

    #[test]
    fn what_javascript_would_coerce_is_refused() {
        assert_eq!(round_trip(Value::F64(0), ValType::I32, &[]), None);
        let null = Value::Ref(Ref::Null(Hierarchy::Extern));
        assert_eq!(round_trip(null, RefType::EXTERNREF.nullable(false).into(), &[Carried::Ref]), None);
        assert_eq!(signature(ValType::I32, &[]).1.results(&[Value::F64(0.5f64.to_bits())]), None);
    }
}
