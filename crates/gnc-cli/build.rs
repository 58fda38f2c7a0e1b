//! Links the command with `layout.ld`, where the linker can read it.

use std::env::var;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=layout.ld");
    let flag = format!("-T{}/layout.ld", var("CARGO_MANIFEST_DIR").unwrap_or_default());
    if var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") && links_with(&flag) == Some(true) {
        println!("cargo::rustc-link-arg-bins={flag}");
    }
}

/// Tries the flag on an empty program, since gold and mold refuse such scripts.
fn links_with(flag: &str) -> Option<bool> {
    let folder = PathBuf::from(var("OUT_DIR").ok()?);
    let program = folder.join("probe.rs");
    std::fs::write(&program, "fn main() {}").ok()?;
    let mut rustc = Command::new(var("RUSTC").ok()?);
    rustc.arg(program).arg("--out-dir").arg(folder).args(["--target", &var("TARGET").ok()?]);
    rustc.args(var("CARGO_ENCODED_RUSTFLAGS").ok()?.split_terminator('\x1f'));
    rustc.args(var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    Some(rustc.arg(format!("-Clink-arg={flag}")).output().ok()?.status.success())
}
