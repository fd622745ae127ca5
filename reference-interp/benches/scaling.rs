//! Prints how the time and memory of loading and running a module grow at ten times its usual size.

#[path = "../tests/scaling/shapes.rs"]
mod shapes;

use std::time::Duration;

use cpu_time::ThreadTime;

const ROUNDS: usize = 9;

fn main() {
    println!("{:18}{:>8}{:>11}{:>11}{:>8}{:>8}", "dimension", "size", "time", "at 10x", "time", "memory");
    for (name, usual, text) in shapes::SHAPES {
        let modules = [usual, 10 * usual].map(|size| (size, wat::parse_str(text(size)).unwrap()));
        let (mut times, mut bytes) = ([Duration::MAX; 2], [0; 2]);
        for _ in 0..ROUNDS {
            for (which, (size, wasm)) in modules.iter().enumerate() {
                let start = ThreadTime::now();
                bytes[which] = allocation_counter::measure(|| shapes::load_and_run(wasm, *size)).bytes_max;
                times[which] = times[which].min(start.elapsed());
            }
        }
        let ([small, large], memory) = (times, bytes[1] as f64 / bytes[0] as f64);
        println!(
            "{name:18}{usual:>8}{small:>11.2?}{large:>11.2?}{:>7.1}x{memory:>7.1}x",
            large.div_duration_f64(small)
        );
    }
}
