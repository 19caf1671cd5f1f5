//! The `fleet-mapf` command, run as a user runs it.

#[cfg(unix)]
mod bench;
mod map;
mod nav2;
mod site;
mod solve;

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// A working folder that holds the sample files.
struct WorkDir(TempDir);

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl WorkDir {
    fn new() -> Self {
        let dir = Self(tempfile::tempdir().unwrap());
        let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("test/formats/samples");
        for sample in fs::read_dir(samples).unwrap().map(Result::unwrap) {
            fs::copy(sample.path(), dir.0.path().join(sample.file_name())).unwrap();
        }
        dir
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn run(&self, arguments: &str) -> Ran {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fleet-mapf"));
        command.args(shlex::split(arguments).unwrap()).current_dir(&self.0).env_remove("RUST_LOG");
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { status: output.status.code().unwrap(), out, err }
    }

    #[track_caller]
    fn json(&self, arguments: &str, status: i32) -> serde_json::Value {
        let ran = self.run(&format!("{arguments} --json"));
        assert_eq!(ran.status, status, "{}{}", ran.out, ran.err);
        serde_json::from_str(&ran.out).unwrap()
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, cause: &str) {
        let Ran { status, out, err } = self.run(arguments);
        assert!(status == 2 && out.is_empty() && err.contains(cause), "{status}: {out}{err}");
    }
}

#[test]
fn every_subcommand_has_an_example_and_completions() {
    let dir = WorkDir::new();
    let help = dir.run("--help").out;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).collect();
    assert!(names.contains(&"solve"), "{help}");
    let completions = dir.run("completions bash").out;
    for name in names {
        let help = dir.run(&format!("{name} --help")).out;
        let examples = help.split_once("Example").map_or("", |(_, rest)| rest);
        assert!(examples.contains(&format!("fleet-mapf {name} ")), "{help}");
        assert!(completions.contains(&format!(",{name})")), "{name}");
    }
    assert!(completions.contains("feecbs"));
}
