//! The `browser:COMMAND` engine: a headless browser, whose page runs the JavaScript driver.

mod server;

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, io};

use super::child::{Child, Streams};
use super::client::ProtocolProgram;
use super::command_line::CommandLine;
use super::js::drive;
use crate::engine::{Engine, EngineError};

/// A browser's first start with a new profile is slow.
const START_TIMEOUT: Duration = Duration::from_secs(75);

const CHROMIUM_FLAGS: &[&str] = &[
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    "--no-default-browser-check",
    "--disable-extensions",
    "--disable-hang-monitor",
    "--disable-dev-shm-usage",
    "--password-store=basic",
    "--use-mock-keychain",
    // Nothing leaves the machine.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-breakpad",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// Each preference with its value, as JavaScript.
const FIREFOX_PREFERENCES: &[(&str, &str)] = &[
    ("dom.max_script_run_time", "0"),
    ("dom.ipc.processPrelaunch.enabled", "false"),
    ("browser.aboutwelcome.enabled", "false"),
    ("browser.newtabpage.enabled", "false"),
    ("browser.shell.checkDefaultBrowser", "false"),
    ("browser.startup.homepage_override.mstone", r#""ignore""#),
    ("termsofuse.bypassNotification", "true"),
    // Nothing leaves the machine.
    ("network.dns.disabled", "true"),
    ("network.trr.mode", "5"),
    ("network.proxy.type", "0"),
    ("network.captive-portal-service.enabled", "false"),
    ("network.connectivity-service.enabled", "false"),
    ("app.normandy.enabled", "false"),
    ("app.update.auto", "false"),
    ("browser.safebrowsing.update.enabled", "false"),
    ("datareporting.policy.dataSubmissionEnabled", "false"),
    ("datareporting.healthreport.uploadEnabled", "false"),
    ("dom.push.connection.enabled", "false"),
    ("extensions.update.enabled", "false"),
    ("media.gmp-manager.updateEnabled", "false"),
];

/// Browsers write caches and crash reports under these, whatever their profile.
const HOME_VARIABLES: [&str; 5] =
    ["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_RUNTIME_DIR"];

/// The two take different options.
#[derive(Clone, Copy)]
enum BrowserFamily {
    Firefox,
    Chromium,
}

/// Starts `command`, with the options for a headless run and the page's address as more arguments.
pub(crate) fn start(command: &str) -> Result<impl Engine + use<>, EngineError> {
    drive(command, program)
}

fn program(command: &str) -> Result<ProtocolProgram, EngineError> {
    let line = CommandLine::parse(command, "browser:chromium")?;
    let family = if command.to_lowercase().contains("firefox") {
        BrowserFamily::Firefox
    } else {
        BrowserFamily::Chromium
    };
    Ok(ProtocolProgram {
        failure: format!("{} did not open the driver's page, as `firefox` or `chromium` would", line.program),
        spawn: Box::new(move || spawn(&line, family).map_err(|error| line.cannot_run(error))),
        start_timeout: START_TIMEOUT,
        exits_at_end: false,
    })
}

fn spawn(line: &CommandLine, family: BrowserFamily) -> io::Result<Child> {
    let scratch = tempfile::tempdir()?;
    let profile = scratch.path().join("profile");
    fs::create_dir(&profile)?;
    let mut command =
        line.command(&[("MOZ_CRASHREPORTER_DISABLE", "1"), ("DBUS_SESSION_BUS_ADDRESS", "disabled:")]);
    command
        .envs(HOME_VARIABLES.map(|name| (name, scratch.path())))
        .stdin(Stdio::null())
        .stdout(Stdio::null());
    match family {
        BrowserFamily::Firefox => configure_firefox(&mut command, &profile)?,
        BrowserFamily::Chromium => {
            configure_chromium(&mut command, &profile, rustix::process::geteuid().is_root())
        }
    }
    let ((input, requests), (replies, output)) = (io::pipe()?, io::pipe()?);
    command.arg(server::spawn(input, output, START_TIMEOUT)?);
    let streams = Streams { on_close: "the browser's tab crashed", ..Streams::new(requests, replies) };
    Child::spawn(command, streams, scratch)
}

fn configure_firefox(command: &mut Command, profile: &Path) -> io::Result<()> {
    let lines = FIREFOX_PREFERENCES.iter().map(|(name, value)| format!("user_pref({name:?}, {value});\n"));
    command.args(["--headless", "--no-remote", "--profile"]).arg(profile);
    fs::write(profile.join("user.js"), lines.collect::<String>())
}

fn configure_chromium(command: &mut Command, profile: &Path, is_root: bool) {
    command.args(CHROMIUM_FLAGS).arg(OsString::from_iter(["--user-data-dir=".as_ref(), profile.as_os_str()]));
    // Chromium refuses to start as root with its sandbox. Everybody else keeps that protection.
    command.args(is_root.then_some("--no-sandbox"));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_root_runs_chromium_without_its_sandbox() {
        for is_root in [false, true] {
            let mut command = Command::new("chromium");
            configure_chromium(&mut command, Path::new("/a 'b'"), is_root);
            assert_eq!(command.get_args().any(|arg| arg == "--no-sandbox"), is_root);
            assert!(command.get_args().any(|arg| arg == "--user-data-dir=/a 'b'"));
        }
    }
}
