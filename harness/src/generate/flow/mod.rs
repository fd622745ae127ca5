//! Free-form programs, which grow from small typed rules that nest in any way.
//!
//! | File | Job |
//! | --- | --- |
//! | `rules/` | One short rule for each construct |
//! | `coder`, `scope` | Apply rules, and keep track of what code can name |
//! | `dialect`, `palette` | Draw the rules and the types of one program |
//! | `checksum`, `functions`, `objects`, `operators`, `spans`, `storage`, `types` | What many rules need |
//! | `ring`, `levels`, `exports`, `script` | Make a program of code, and a case of a program |
//! | `spread`, `prune` | Make several modules of one |
//! | `mutate` | Applies rules to a case that is given |
//! | `misedit` | Edits a program without regard to its types |

mod checksum;
mod coder;
mod dialect;
mod exports;
mod functions;
mod levels;
mod misedit;
mod mutate;
mod objects;
mod operators;
mod palette;
mod prune;
mod ring;
mod rules;
mod scope;
mod script;
mod spans;
mod spread;
mod storage;
#[cfg(test)]
mod tests;
mod types;

pub(super) use misedit::misedited;
pub(super) use mutate::mutate;
pub(super) use script::{any_program, lean_program, long_program};
