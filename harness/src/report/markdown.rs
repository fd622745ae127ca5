//! A finding as a bug report, to paste into a tracker.

use std::fmt::Write;

use super::header::Header;
use crate::case::Case;
use crate::engine::EngineName;
use crate::formats::export::{self, Form};
use crate::formats::write::{self, ModuleForm};
use crate::judge::Kind;

const CONTROL: &str = "WebAssembly 3.0, Structure, Control Instructions";

/// The report, or `None` if the header is not a finding's.
pub(crate) fn render(header: &Header, case: &Case) -> Option<String> {
    let rule = rule(header)?;
    let mut text = format!("# {}", code(header.get("kind")));
    if let Some(needs) = header.get("cause").split(';').next().filter(|needs| !needs.is_empty()) {
        write!(text, " that {}", escaped(needs)).expect("a string grows");
    }
    text += "\n\n";
    for name in ["engine", "version", "settings", "expected", "actual", "cause", "note"] {
        let (label, value) = (name[..1].to_uppercase() + &name[1..], header.get(name));
        let value = if matches!(name, "cause" | "note") { escaped(value) } else { code(value) };
        text.extend((!header.get(name).is_empty()).then(|| format!("- **{label}:** {value}\n")));
    }
    text += &format!("\n## The rule\n\n{rule}\n\n## Reproducer\n\n");

    let tool = header
        .get("engine")
        .parse()
        .ok()
        .and_then(|engine: EngineName| engine.own_tool(header.get("version"), case));
    let exported = |form| header.export(case, form).ok().and_then(|_| export::export(case, form, &[]).ok());
    let script = exported(Form::Wast).and_then(|script| String::from_utf8(script).ok());
    text += &fenced("wast", &script.unwrap_or_else(|| write::script(case, ModuleForm::Text)));
    let Some((form, command, file)) = tool.and_then(|(form, command)| Some((form, command, exported(form)?)))
    else {
        return Some(text);
    };
    let command = command.replace("{}", &format!("repro.{form}"));
    text += &match form {
        Form::Wast => format!("\nSaved as `repro.wast`, it fails under:\n\n{}", fenced("sh", &command)),
        Form::Js => format!(
            "\nThe same as `repro.js`, which throws if the engine is wrong:\n\n{}\n{}",
            fenced("js", &String::from_utf8_lossy(&file)),
            fenced("sh", &command)
        ),
        Form::Wasm => format!(
            "\nThe same as one module, whose `_start` returns if the engine is right:\n\n{}",
            fenced(
                "sh",
                &format!("echo {} | base64 -d > repro.wasm\n{command}", data_encoding::BASE64.encode(&file))
            )
        ),
    };
    Some(text)
}

/// The rule that a finding of this kind breaks.
fn rule(header: &Header) -> Option<String> {
    let has_tail_call = !header.get("cause").starts_with("needs no tail call");
    let as_return_then_call =
        format!("A tail call returns from the current function, and then makes the call ({CONTROL}).");
    let execution = |what: &str| match has_tail_call {
        true => format!("{as_return_then_call} {what}"),
        false => what.into(),
    };
    let rules = [
        (Kind::WrongResult, execution("The specification's rules of execution give the expected result, and allow no other.")),
        (Kind::WrongTrap, execution("The specification's rules of execution settle whether this call returns, throws or traps.")),
        (Kind::Hang, execution("By the specification's rules of execution, this program ends.")),
        (Kind::Crash, "No module may crash an engine: it is refused, returns, throws or traps.".into()),
        (Kind::StackGrowth, format!("A chain of nothing but tail calls never runs into the limit on active calls ({CONTROL}). So it must run in constant space.")),
        (Kind::WrongBacktrace, format!("{as_return_then_call} So the caller's frame is gone when the callee traps.")),
        (Kind::MissingExhaustion, "A plain call keeps its caller's frame, so endless recursion must exhaust the stack. The specification's test suite asserts that in `call.wast`.".into()),
        (Kind::MissingInterruption, "An engine that offers fuel or a deadline promises that no program escapes it. A chain of tail calls can be endless without a loop.".into()),
        (Kind::AcceptsInvalid, "An engine must refuse a module that is malformed, invalid or unlinkable (WebAssembly 3.0, Validation).".into()),
        (Kind::RejectsValid, "An engine may refuse a valid module only for an implementation limit (WebAssembly 3.0, Appendix, Implementation Limitations).".into()),
    ];
    rules.into_iter().find(|(kind, _)| header.is_kind(*kind)).map(|(_, rule)| rule)
}

/// A run of backticks that the text does not hold.
fn backticks(text: &str, least: usize) -> String {
    "`".repeat(text.split(|c| c != '`').map(|run| run.len() + 1).max().unwrap_or(0).max(least))
}

fn code(text: &str) -> String {
    let (mark, space) = (backticks(text, 1), if text.contains('`') { " " } else { "" });
    format!("{mark}{space}{text}{space}{mark}")
}

fn fenced(language: &str, text: &str) -> String {
    let mark = backticks(text, 3);
    format!("{mark}{language}\n{}\n{mark}\n", text.trim_end())
}

/// Prose in which nothing is markup, a link or a mention.
fn escaped(text: &str) -> String {
    let word = |word: &str| match word.contains(|c| "\\`*_<>[]&#@!|~$".contains(c)) || word.contains("://") {
        true => code(word),
        false => word.into(),
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}
