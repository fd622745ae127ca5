//! What tailcheck says: a greeting, and then cases, one command to a line.

use std::fmt::{self, Write};
use std::io::{self, BufRead};

use data_encoding::HEXLOWER;

use super::VERSION;
use super::value::{self, Values};
use crate::case::{Case, Command, Expect, Id, Step};

/// The first line of a conversation.
pub fn greeting() -> String {
    format!("tailcheck {VERSION}\n")
}

/// The lines of a case.
pub fn write(case: &Case) -> String {
    let mut text = String::with_capacity(
        case.modules().map(|wasm| 2 * wasm.len()).sum::<usize>() + 64 * case.commands.len(),
    );
    write_to(&mut text, case).expect("a string takes any text");
    text
}

fn write_to(text: &mut String, case: &Case) -> fmt::Result {
    // A value that `--vary` has put into the command is for no adapter, and need not be one word.
    for (name, value) in
        case.settings.iter().filter(|(_, value)| !value.is_empty() && !value.contains(char::is_whitespace))
    {
        writeln!(text, "set {name} {value}")?;
    }
    for Command { step, expect, line } in &case.commands {
        // Workers need assertions, to write scripts for runners. An adapter's case has none.
        if *expect != Expect::Success || line.is_some() {
            let assertion = postcard::to_stdvec(&(expect, line)).expect("an assertion can be serialized");
            writeln!(text, "expect {}", Bytes(assertion))?;
        }
        match step {
            Step::Module { instance, wasm } => writeln!(text, "module {} {}", instance.0, Bytes(wasm)),
            Step::Define { definition, wasm } => writeln!(text, "define {} {}", definition.0, Bytes(wasm)),
            Step::Instance { instance, definition } => {
                writeln!(text, "instantiate {} {}", instance.0, definition.0)
            }
            Step::Register { name, instance } => writeln!(text, "register {} {}", instance.0, Bytes(name)),
            Step::Invoke { instance, export, args } => {
                writeln!(text, "invoke {} {}{}", instance.0, Bytes(export), Values(args))
            }
            Step::Get { instance, export } => writeln!(text, "get {} {}", instance.0, Bytes(export)),
        }?;
    }
    writeln!(text, "end")
}

/// Displays a module or a name. The `x` keeps an empty one from vanishing between two spaces.
pub struct Bytes<B>(pub B);

impl<B: AsRef<[u8]>> fmt::Display for Bytes<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('x')?;
        HEXLOWER.encode_write(self.0.as_ref(), f)
    }
}

/// The next case, or `None` at the end of the input.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Case>> {
    let (mut case, mut assertion) = (Case::default(), None);
    for line in input.lines() {
        let line = line?;
        if line == "end" {
            return Ok(Some(case));
        }
        add(&mut case, &mut assertion, &line)
            .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, format!("{line:.80} is no request")))?;
    }
    Ok(None)
}

fn add(case: &mut Case, assertion: &mut Option<(Expect, Option<u32>)>, line: &str) -> Option<()> {
    let bytes = |word: &str| HEXLOWER.decode(word.strip_prefix('x')?.as_bytes()).ok();
    let name = |word| String::from_utf8(bytes(word)?).ok();
    let id = |word: &str| word.parse().ok().map(Id);
    let step = match line.split(' ').collect::<Vec<_>>()[..] {
        ["set", name, value] => {
            case.settings.insert(name.into(), value.into());
            return Some(());
        }
        ["expect", encoded] => {
            *assertion = Some(postcard::from_bytes(&bytes(encoded)?).ok()?);
            return Some(());
        }
        ["module", new, wasm] => Step::Module { instance: id(new)?, wasm: bytes(wasm)? },
        ["define", new, wasm] => Step::Define { definition: id(new)?, wasm: bytes(wasm)? },
        ["instantiate", new, definition] => {
            Step::Instance { instance: id(new)?, definition: id(definition)? }
        }
        ["register", instance, module] => Step::Register { instance: id(instance)?, name: name(module)? },
        ["invoke", instance, export, ref args @ ..] => {
            let args = args.iter().copied().map(value::parse).collect::<Option<_>>()?;
            Step::Invoke { instance: id(instance)?, export: name(export)?, args }
        }
        ["get", instance, export] => Step::Get { instance: id(instance)?, export: name(export)? },
        _ => return None,
    };
    let (expect, line) = assertion.take().unwrap_or((Expect::Success, None));
    case.commands.push(Command { step, expect, line });
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::{Hierarchy, Ref, Value};

    #[test]
    fn a_case_reads_back_whole_or_not_at_all() {
        let (mut case, instance, definition) = (Case::default(), Id(7), Id(8));
        let references = [Ref::Null(Hierarchy::Exn), Ref::Extern(26), Ref::Host(0)].map(Value::Ref);
        let numbers = [Value::I32(-1), Value::I64(-2), Value::F32(3), Value::F64(4), Value::V128(u128::MAX)];
        case.settings.insert("fuel".into(), "on".into());
        case.assert(Step::Module { instance, wasm: Vec::new() }, Expect::Malformed("too short".into()));
        case.push(Step::Define { definition, wasm: vec![0, 255] });
        case.push(Step::Instance { instance, definition });
        case.push(Step::Register { name: "a b\n\0é".into(), instance });
        case.push(Step::Invoke {
            instance,
            export: String::new(),
            args: [&numbers[..], &references].concat(),
        });
        case.push(Step::Get { instance, export: "end".into() });
        let text = write(&case);
        let read_to = |end: usize| read(&mut &text.as_bytes()[..end]).unwrap_or_default();
        assert_eq!(read_to(text.len()), Some(case));
        assert!((0..text.len() - 1).all(|end| read_to(end).is_none()));
    }
}
