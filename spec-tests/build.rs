//! Has cargo embed the scripts again when one is added or edited.

fn main() {
    println!("cargo::rerun-if-changed=scripts");
    println!("cargo::rerun-if-changed=found");
}
