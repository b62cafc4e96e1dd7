// SPDX-License-Identifier: GPL-2.0

//! Makes each file in `suite/` a module of the one test binary.

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=suite");
    let mut modules = Vec::new();
    for entry in fs::read_dir(fs::canonicalize("suite")?)? {
        let path = entry?.path();
        if let (Some(name), Some(true)) = (path.file_stem(), path.extension().map(|e| e == "rs")) {
            let name = name.to_string_lossy();
            modules.push(format!("#[path = {path:?}]\nmod {name};\n"));
        }
    }
    modules.sort();
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&out).join("suite.rs"), modules.concat())
}
