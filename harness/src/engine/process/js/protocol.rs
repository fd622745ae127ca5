//! What tailcheck and `driver.mjs` say to each other, in JSON. The driver declares the same types.

use serde::{Deserialize, Serialize};

/// Starts each line of the driver's output that is a reply. Other lines are the runtime's own.
pub(super) const REPLY_MARK: &[u8] = b"@tailcheck ";

/// The driver's number for a module or an instance. It is good until the next [`Request::Reset`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Handle(u32);

/// Each request but `Reset` gets one reply. A module's binary follows the JSON.
#[derive(Serialize)]
#[serde(tag = "op", rename_all = "kebab-case")]
pub(super) enum Request<'a> {
    /// Comes first, with the modules that the driver itself needs.
    Greet {
        trapper: &'a [u8],
        classifier: &'a [u8],
    },
    Compile,
    Instantiate {
        module: Handle,
        imports: Vec<Import<'a>>,
    },
    /// Instantiates the module that follows around one export.
    Bridge {
        instance: Handle,
        export: &'a str,
    },
    Invoke {
        instance: Handle,
        export: &'a str,
        args: Vec<JsValue>,
        results: usize,
    },
    Get {
        instance: Handle,
        export: &'a str,
    },
    /// Drops everything that the case made.
    Reset,
}

#[derive(Serialize)]
pub(super) struct Import<'a> {
    pub module: &'a str,
    pub name: &'a str,
    #[serde(flatten)]
    pub source: Source<'a>,
}

#[derive(Serialize)]
#[serde(tag = "from", rename_all = "kebab-case")]
pub(super) enum Source<'a> {
    Export { instance: Handle, export: &'a str },
    Host { behavior: &'static str, params: Vec<String>, results: Vec<String> },
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Reply {
    Version(String),
    Made(Handle),
    Values(Vec<JsValue>),
    /// A `WebAssembly.Exception` was thrown.
    Exception,
    /// The trap of a `tailcheck` host function.
    HostTrap,
    Error {
        name: String,
        message: String,
    },
}

/// A JavaScript value. JSON's numbers are too narrow, so 64 bits travel as decimal text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", content = "value", rename_all = "kebab-case")]
pub(super) enum JsValue {
    /// The bits of a double.
    Number(String),
    Bigint(String),
    Null,
    /// The host object with this number.
    Host(u32),
    Function,
    Struct,
    Array,
}
