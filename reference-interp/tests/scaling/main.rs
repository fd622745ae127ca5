//! How the interpreter's use of memory grows with a module's size and with a chain's length.

mod shapes;

use allocation_counter::measure;
use tailcheck_interp::{Module, Stats, Store, Value};

#[test]
fn ten_times_the_size_takes_about_ten_times_the_memory_and_no_more_native_stack() {
    let check = || {
        for (name, usual, text) in shapes::SHAPES {
            let [small, large] = [usual, 10 * usual].map(|size| {
                let wasm = wat::parse_str(text(size)).unwrap();
                measure(|| shapes::load_and_run(&wasm, size))
            });
            // Lists grow by doubling, so linear growth is anything up to twice ten.
            assert!(large.bytes_max <= 20 * small.bytes_max, "{name}: {small:?}, then {large:?}");
            assert!(large.bytes_total <= 20 * small.bytes_total, "{name}: {small:?}, then {large:?}");
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(check).unwrap().join().unwrap();
}

/// The statistics and the peak of allocated bytes of a chain in which each hop also does `work`.
fn chain(hops: i32, work: &str) -> (Stats, u64) {
    // A new thread has no stack to spare from an earlier store.
    std::thread::scope(|scope| scope.spawn(|| chain_on_this_thread(hops, work)).join().unwrap())
}

fn chain_on_this_thread(hops: i32, work: &str) -> (Stats, u64) {
    let wasm = wat::parse_str(format!(
        r#"(type $box (struct (field i32))) (tag $e (param i32))
           (func $narrow (param $n i32) (result i32)
             {work}
             (return_call $wide (i32.sub (local.get $n) (i32.const 1)) (i64.const 0) (f64.const 0)))
           (func $wide (export "run") (param $n i32) (param i64 f64) (result i32)
             (if (i32.eqz (local.get $n)) (then (return (i32.const 7))))
             (return_call $narrow (i32.sub (local.get $n) (i32.const 1))))"#
    ));
    let (module, mut store) = (Module::new(&wasm.unwrap()).unwrap(), Store::default());
    let memory = measure(|| {
        let instance = store.instantiate(&module, &[]).unwrap();
        let results = store.call_export(instance, "run", &[Value::I32(hops), Value::I64(0), Value::F64(0)]);
        assert_eq!(results, Ok(vec![Value::I32(7)]));
    });
    assert_eq!(store.stats().tail_calls.total(), hops as u64);
    (store.stats(), memory.bytes_max)
}

#[test]
fn a_hundred_million_tail_calls_take_the_space_of_two() {
    let [(short, short_bytes), (long, long_bytes)] = [2, 100_000_000].map(|hops| chain(hops, ""));
    assert_eq!((long.peak_depth, long.peak_slots, long_bytes), (1, short.peak_slots, short_bytes));
}

#[test]
fn a_chain_that_allocates_or_throws_runs_in_flat_memory() {
    for work in [
        "(drop (struct.new $box (local.get $n)))",
        "(drop (block (result i32) (try_table (catch $e 0) (throw $e (local.get $n))) (unreachable)))",
    ] {
        let [(_, short_bytes), (long, long_bytes)] = [100_000, 2_000_000].map(|hops| chain(hops, work));
        assert!(long.allocated);
        assert_eq!(long_bytes, short_bytes, "{work}");
    }
}
