//! Each function of our WASI does what the specification of preview 1 says.

mod binary;

use binary::Folder;

const FUNCTIONS: [(&str, &str); 19] = [
    ("args_get", "i32 i32"),
    ("args_sizes_get", "i32 i32"),
    ("environ_get", "i32 i32"),
    ("environ_sizes_get", "i32 i32"),
    ("clock_res_get", "i32 i32"),
    ("clock_time_get", "i32 i64 i32"),
    ("fd_close", "i32"),
    ("fd_fdstat_get", "i32 i32"),
    ("fd_prestat_get", "i32 i32"),
    ("fd_prestat_dir_name", "i32 i32 i32"),
    ("fd_read", "i32 i32 i32 i32"),
    ("fd_seek", "i32 i64 i32 i32"),
    ("fd_tell", "i32 i32"),
    ("fd_write", "i32 i32 i32 i32"),
    ("fd_sync", "i32"),
    ("poll_oneoff", "i32 i32 i32 i32"),
    ("random_get", "i32 i32"),
    ("sched_yield", ""),
    ("proc_raise", "i32"),
];

const BADF: i64 = 8;
const INVAL: i64 = 28;

/// Does each step, and gives what the steps give. A step is a call such as `fd_close 1`, which gives its error,
/// `ADDRESS = VALUE` to store a word of 64 bits, or `ADDRESS` to load one. The memory starts full of ones from 1000 on.
fn steps_in(version: &str, steps: &[&str]) -> Vec<i64> {
    let code = |step: &&str| match step.split(' ').collect::<Vec<_>>()[..] {
        [address, "=", value] => format!("(i64.store (i32.const {address}) (i64.const {value}))"),
        [address] if address.parse::<u32>().is_ok() => format!("(i64.load (i32.const {address}))"),
        ref call => {
            let params = FUNCTIONS.iter().find(|(name, _)| *name == call[0]).unwrap().1.split(' ');
            let args: String =
                params.zip(&call[1..]).map(|(ty, arg)| format!("({ty}.const {arg})")).collect();
            format!("(i64.extend_i32_u (call ${} {args}))", call[0])
        }
    };
    let imports = FUNCTIONS.map(|(name, params)| {
        format!(r#"(import "{version}" "{name}" (func ${name} (param {params}) (result i32)))"#)
    });
    let results = "i64 ".repeat(steps.iter().filter(|step| !step.contains('=')).count());
    let text = format!(
        r#"{} (memory 1) (func (export "f") (result {results}) (memory.fill (i32.const 1000) (i32.const 255) (i32.const 1000)) {})"#,
        imports.concat(),
        String::from_iter(steps.iter().map(code))
    );
    let json = Folder::new().write("t.wat", text).report(&["run", "t.wat", "--invoke", "f"]).json();
    json["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|result| result.as_str().unwrap().parse().unwrap())
        .collect()
}

fn steps(steps: &[&str]) -> Vec<i64> {
    steps_in("wasi_snapshot_preview1", steps)
}

#[test]
fn there_is_one_argument_with_its_terminator_and_no_environment() {
    assert_eq!(
        steps(&["args_sizes_get 1000 1004", "1000", "args_get 0 1008", "0", "1008"]),
        [0, 8 << 32 | 1, 0, 1008, i64::from_le_bytes(*b"program\0")]
    );
    assert_eq!(
        steps(&["environ_sizes_get 1000 1004", "1000", "environ_get 1008 1008", "1008"]),
        [0, 0, 0, -1]
    );
}

#[test]
fn the_four_clocks_have_a_resolution_and_rise_and_any_other_is_invalid() {
    assert_eq!(
        steps(&["clock_res_get 3 0", "0", "clock_res_get 4 0", "clock_time_get 4 0 0"]),
        [0, 1_000_000, INVAL, INVAL]
    );
    assert_eq!(
        steps(&["clock_time_get 0 0 0", "0", "clock_time_get 1 0 0", "0"]),
        [0, 1_577_836_800_000_000_000, 0, 1_000_000]
    );
}

#[test]
fn a_closed_descriptor_is_bad() {
    let closed = [
        "fd_close 1",
        "fd_close 1",
        "fd_write 1 0 0 8",
        "fd_fdstat_get 1 0",
        "fd_tell 1 0",
        "fd_sync 1",
        "fd_write 2 0 0 8",
        "fd_close 33",
    ];
    assert_eq!(steps(&closed), [0, BADF, BADF, BADF, BADF, BADF, 0, BADF]);
    assert_eq!(steps(&["fd_close 0", "fd_read 0 0 0 8"]), [0, BADF]);
}

#[test]
fn the_standard_streams_are_character_devices_with_their_rights() {
    const POLL: i64 = 1 << 27;
    assert_eq!(
        steps(&["fd_fdstat_get 0 1000", "1000", "1008", "1016", "fd_fdstat_get 2 1000", "1008"]),
        [0, 2, POLL | 2, 0, 0, POLL | 64]
    );
    assert_eq!(
        steps(&["fd_seek 1 0 0 0", "fd_tell 0 0", "fd_seek 3 0 0 0", "fd_sync 1"]),
        [70, 70, BADF, 76]
    );
    assert_eq!(steps(&["fd_prestat_get 3 0", "fd_prestat_get 0 0", "fd_prestat_dir_name 3 0 0"]), [BADF; 3]);
}

#[test]
fn input_is_at_its_end_and_a_write_gathers_its_buffers() {
    let two_buffers = [
        "0 = 0x300000064",
        "8 = 0x400000064",
        "fd_read 0 0 2 1000",
        "1000",
        "fd_write 2 0 2 16",
        "16",
        "fd_read 1 0 2 16",
        "fd_write 0 0 2 16",
    ];
    assert_eq!(steps(&two_buffers), [0, -1 << 32, 0, 7, BADF, BADF]);
}

#[test]
fn a_poll_gives_only_the_events_that_come_first() {
    assert_eq!(steps(&["poll_oneoff 0 1000 0 500"]), [INVAL]);
    // Two subscriptions to the monotonic clock: one in 900 ns, and one at 400 ns.
    let clocks = ["0 = 11", "16 = 1", "24 = 900", "48 = 22", "64 = 1", "72 = 400", "88 = 1"];
    let polled = |more: &[&str]| {
        steps(
            &[&clocks[..], more, &["500", "1000", "1008", "1024", "clock_time_get 1 0 600", "600"]].concat(),
        )
    };
    assert_eq!(polled(&["poll_oneoff 0 1000 2 500"]), [0, 1, 22, 0, 0, 0, 400]);
    assert_eq!(polled(&["24 = 400", "poll_oneoff 0 1000 2 500"]), [0, 2, 11, 0, 0, 0, 400]);
    // A third, to standard input, is ready at once and has hung up. One to a bad descriptor or clock has an error.
    assert_eq!(polled(&["96 = 33", "104 = 1", "poll_oneoff 0 1000 3 500"]), [0, 1, 33, 1 << 16, 1, 0, 0]);
    assert_eq!(
        polled(&["96 = 33", "104 = 2", "112 = 9", "poll_oneoff 0 1000 3 500"]),
        [0, 1, 33, 2 << 16 | BADF, 0, 0, 0]
    );
    assert_eq!(polled(&["16 = 4", "poll_oneoff 0 1000 2 500"]), [0, 1, 11, INVAL, 0, 0, 0]);
}

#[test]
fn the_older_version_has_longer_subscriptions() {
    let clocks = [
        "0 = 11",
        "24 = 1",
        "32 = 900",
        "56 = 22",
        "80 = 1",
        "88 = 400",
        "poll_oneoff 0 1000 2 500",
        "500",
        "1000",
    ];
    assert_eq!(steps_in("wasi_unstable", &clocks), [0, 1, 22]);
}

#[test]
fn random_bytes_fill_just_their_buffer() {
    let given = steps(&["random_get 0 8", "random_get 8 8", "0", "8", "16"]);
    assert!(matches!(given[..], [0, 0, first, second, 0] if first != second && first != 0), "{given:?}");
}

#[test]
fn yielding_succeeds_and_what_is_missing_says_so() {
    assert_eq!(steps(&["sched_yield", "proc_raise 2"]), [0, 52]);
}

#[test]
fn no_handler_catches_an_exit() {
    let text = r#"(import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
        (func (export "f") (block (try_table (catch_all 0) (call $exit (i32.const 3)))))"#;
    let run = Folder::new().write("t.wat", text).run(&["run", "t.wat", "--invoke", "f"]);
    assert!(run.status == Some(1) && run.stderr.contains("exited with status 3"), "{run:#?}");
}
