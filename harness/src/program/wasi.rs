//! Adds the functions of `wasi.wat` to a module of stand-ins.

use wasm_encoder::Instruction::{
    Call, GlobalGet, GlobalSet, I32Const, I64Const, I64ExtendI32U, LocalGet, Unreachable,
};
use wasm_encoder::{FuncType, ValType};

use super::digest::MIX;
use super::purpose::Purpose;
use crate::module::{Callee, Export, ImportName, Instruction, Module, Space};

pub(super) const EXIT_STATUS: &str = "exit status";
pub(super) const BYTES_WRITTEN: &str = "bytes written";
pub(super) const OUTPUT: &str = "digest of the output";
/// The name under which `output.wat` must be registered for [`Purpose::Run`].
pub(super) const OUTPUT_MODULE: &str = "tailcheck output";

const NOT_IMPLEMENTED: i32 = 52;

pub(super) fn is_wasi(import: &ImportName) -> bool {
    matches!(&*import.module, "wasi_snapshot_preview1" | "wasi_unstable")
}

/// The functions of WASI in one module.
pub(super) struct Wasi(Vec<Export>);

impl Wasi {
    /// They work on the module's first memory, which must have 32-bit addresses.
    pub fn add_to(module: &mut Module, purpose: Purpose) -> Wasi {
        let wasm = wat::parse_str(include_str!("wasi.wat")).expect("the text is well-formed");
        let put = (purpose == Purpose::Compare).then(|| digest_output(module));
        let resolve = |_: &Module, space, _: &ImportName| if space == Space::Memory { Some(0) } else { put };
        let mut wasi = Module::decode(&wasm).expect("the module is well-formed");
        wasi.imports_mut().for_each(|import| import.module = OUTPUT_MODULE.into());
        let exports = module.merge(wasi, resolve).exports;
        module.exports.extend(
            exports.iter().filter(|export| [EXIT_STATUS, BYTES_WRITTEN].contains(&&*export.name)).cloned(),
        );
        Wasi(exports)
    }

    /// The code of the import with this name and type. One that would reach a file or a socket gives an error.
    pub fn code(
        &self,
        module: &Module,
        ImportName { module: version, name }: &ImportName,
        signature: &FuncType,
    ) -> Vec<Instruction> {
        let find = |name: &str| self.0.iter().find(|export| export.name == name).map(|export| export.index);
        let own = find(&format!("{version} {name}")).or_else(|| find(name));
        if let Some(own) = own.filter(|own| module.signature(Callee::Direct(*own)) == Some(signature)) {
            return (0..signature.params().len() as u32).map(LocalGet).chain([Call(own)]).collect();
        }
        let descriptor = match name.split('_').next() {
            _ if name == "path_symlink" => Some(2),
            Some("fd" | "path" | "sock") => Some(0),
            _ => None,
        };
        let descriptor = descriptor.filter(|at| signature.params().get(*at as usize) == Some(&ValType::I32));
        match (signature.results(), descriptor.zip(find("without the right"))) {
            ([ValType::I32], Some((descriptor, refuse))) => vec![LocalGet(descriptor), Call(refuse)],
            ([ValType::I32], None) => vec![I32Const(NOT_IMPLEMENTED)],
            _ => vec![Unreachable],
        }
    }
}

/// Exports a digest, and gives the function that adds a byte to it.
fn digest_output(module: &mut Module) -> u32 {
    let sum = module.add_global(ValType::I64, true, vec![I64Const(0)]);
    let read = module.define(&[], &[ValType::I64], &[], vec![GlobalGet(sum)]);
    module.add_export(OUTPUT, Space::Function, read);
    let code = [&[GlobalGet(sum), LocalGet(0), I64ExtendI32U][..], &MIX, &[GlobalSet(sum)]].concat();
    module.define(&[ValType::I32], &[], &[], code)
}
