//! The README's commands work as written, and the program describes itself.

mod binary;

use std::path::Path;

use binary::Folder;

fn repository_file(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name)).unwrap()
}

/// A command in the README must exit 0, or as its comment `# exits 1` says.
#[test]
fn every_tailcheck_command_in_the_readme_runs() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("examples")).unwrap();
    folder.write("examples/factorial.wat", repository_file("examples/factorial.wat"));
    let readme = repository_file("README.md");
    let commands: Vec<&str> = (readme.lines())
        .filter_map(|line| line.strip_prefix("cargo run --release -- ").or(line.strip_prefix("$ tailcheck ")))
        .collect();
    assert!(commands.len() >= 5 && commands[0].starts_with("gate"));
    for command in commands {
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", &format!("\"$0\" {command}"), env!("CARGO_BIN_EXE_tailcheck")])
            .current_dir(folder.path());
        let run = binary::Run::from(shell.output().unwrap());
        assert_eq!(run.status, Some(command.contains("exits 1").into()), "{command}: {run:#?}");
    }
}

#[test]
fn the_version_names_the_linked_engines() {
    let version = Folder::new().run(&["--version"]).stdout;
    assert!(
        version.starts_with("tailcheck 0.")
            && version.contains("wasmtime 48.")
            && version.contains("wasmi 2.")
    );
}

#[test]
fn engines_lists_the_built_in_engines_and_the_planted_faults() {
    let listing = Folder::new().run(&["engines", "--json"]).json();
    let names: Vec<&str> =
        listing["engines"].as_array().unwrap().iter().map(|e| e["name"].as_str().unwrap()).collect();
    assert_eq!(names[..5], ["reference", "wasmtime", "wasmtime:pulley", "wasmtime:winch", "wasmi"]);
    assert!(names.iter().filter(|name| name.starts_with("faulty:")).count() >= 20);
}

#[test]
fn help_has_examples_and_shells_have_completions() {
    let folder = Folder::new();
    assert!(folder.run(&["--help"]).stdout.contains("Examples:"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.run(&["completions", shell]).stdout.contains("stop-on-first"));
    }
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let coloured = |variables: &[(&str, &str)]| {
        let folder = Folder::new();
        let mut command = folder.command(&["fuzz", "--cases", "3", "-e", "reference"]);
        let output = command
            .env_remove("NO_COLOR")
            .env_remove("CLICOLOR_FORCE")
            .envs(variables.iter().copied())
            .output();
        output.unwrap().stdout.contains(&0x1b)
    };
    assert!(!coloured(&[]));
    assert!(coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}
