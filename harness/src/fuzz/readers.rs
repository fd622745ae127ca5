//! Feeds bytes to every reader of users' files. None may panic, and a script must survive being written.

use crate::campaign::merge;
use crate::case::{Case, Ingredients, Links};
use crate::findings::Expectations;
use crate::formats::read::Source;
use crate::formats::write::{self, ModuleForm};
use crate::module::{Module, is_valid};
use crate::report::junit;

pub(super) fn check(input: &[u8]) -> Result<(), String> {
    let source = Source { name: "input".into(), bytes: input.into() };
    let _refusal_is_fine = Expectations::parse(&source);
    if let Some(report) = source.text().ok().and_then(|text| merge::parse("input", &text).ok()) {
        std::hint::black_box((report.to_string(), junit::render(&report)));
        let _refusal_is_fine = merge::merge(vec![("input".into(), report)]);
    }
    let case = source.script().ok().map(|script| script.case).filter(|case| !case.commands.is_empty());
    case.as_ref().map_or(Ok(()), round_trip)
}

fn round_trip(case: &Case) -> Result<(), String> {
    std::hint::black_box((Links::of(case), Ingredients::of(case.modules())));
    for wasm in case.modules() {
        let outline = Module::outline(wasm);
        std::hint::black_box(outline.function_names().len());
        if is_valid(wasm) && !is_valid(&outline.graft(wasm)) {
            return Err(format!(
                ";; Grafting makes a module invalid.\n{}",
                write::script(case, ModuleForm::Binary)
            ));
        }
    }
    for form in [ModuleForm::Binary, ModuleForm::Text] {
        let text = write::script(case, form);
        let again = Source { name: "written".into(), bytes: text.clone().into() }.script();
        let again = again.map_err(|error| format!("{error}\n{text}"))?.case;
        let same_modules = form == ModuleForm::Text || again.modules().eq(case.modules());
        if again.commands.len() != case.commands.len() || !same_modules {
            return Err(format!(";; This reads back as another case.\n{text}"));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> Vec<&'static str> {
        let own = tailcheck_spec_tests::scripts()
            .into_iter()
            .filter(|script| script.name.starts_with("tailcheck/"));
        let stored = [
            include_str!("../../tests/formats/report-1.json"),
            include_str!("../../tests/formats/expect-1.toml"),
        ];
        own.map(|script| script.text).chain(stored).collect()
    }

    #[test]
    fn damaged_files_are_read_or_refused() {
        let samples = samples();
        for seed in 0..1500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut bytes = samples[rng.usize(..samples.len())].as_bytes().to_vec();
            for _ in 0..rng.usize(..3) {
                let (at, from) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
                match rng.u8(..4) {
                    0 => bytes[at] = rng.u8(..),
                    1 => bytes[at] = bytes[from],
                    2 => bytes.truncate(at + 1),
                    _ => bytes.insert(at, bytes[from]),
                }
            }
            assert_eq!(check(&bytes), Ok(()), "seed {seed}");
        }
    }

    #[test]
    fn every_embedded_script_reads_back_from_its_binary_form() {
        for script in tailcheck_spec_tests::scripts() {
            let read =
                |text: &str| Source { name: script.name.clone(), bytes: text.into() }.script().unwrap().case;
            let written = write::script(&read(script.text), ModuleForm::Binary);
            assert!(
                written.is_empty() || written == write::script(&read(&written), ModuleForm::Binary),
                "{}",
                script.name
            );
        }
    }
}
