//! Keeping parameter files from rcl, so that `formats::parameters` can read them.

use std::env;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

const FLAG: &str = "--params-file";

/// The parameter files on the command line.
///
/// r2r hands rcl the process's own arguments. To keep the files from rcl, the process replaces
/// itself, once, by the same program with the files moved in front of `--ros-args`.
pub fn claim_files() -> Result<Vec<PathBuf>> {
    let (mut files, mut others) = (Vec::<PathBuf>::new(), Vec::<OsString>::new());
    let (mut for_rcl, mut moved) = (false, false);
    let mut arguments = env::args_os().skip(1);
    while let Some(argument) = arguments.next() {
        if argument == FLAG {
            files.push(arguments.next().context("--params-file needs a file")?.into());
            moved |= for_rcl;
            continue;
        }
        ensure!(
            for_rcl || argument == "--ros-args",
            "a node takes only ROS arguments, not {}. For example: --ros-args --params-file \
             planner.yaml -p robot_radius:=0.3",
            argument.display()
        );
        for_rcl = argument != "--";
        others.push(argument);
    }
    if moved {
        let files = files.iter().flat_map(|file| [Path::new(FLAG), file]);
        let error = Command::new(env::current_exe()?).args(files).args(others).exec();
        bail!("could not start again with the parameter files: {error}");
    }
    Ok(files)
}
