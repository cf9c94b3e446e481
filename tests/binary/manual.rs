//! The manual's commands work as printed.

use std::path::Path;
use std::process::Command;

use crate::harness::*;

pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(page)).unwrap();
    text.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

/// In a `console` block, each line after `$` is run, and must print the lines below it. `...` stands for more.
#[test]
fn the_walk_throughs_print_what_they_show() {
    let pages =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs")).unwrap().map(|page| page.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|extension| extension == "md"));
    let steps: Vec<_> = pages
        .map(|page| blocks(page.to_str().unwrap(), "console").concat())
        .filter(|steps| !steps.is_empty())
        .collect();
    assert!(steps.len() > 1);
    std::thread::scope(|scope| steps.iter().for_each(|steps| drop(scope.spawn(|| walk_through(steps)))));
}

fn walk_through(steps: &str) {
    let house = House::on_sqlite();
    std::os::unix::fs::symlink(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"), house.path("examples")).unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_settled")).parent().unwrap();
    for step in steps.split("$ ").skip(1) {
        let (command, shown) = step.split_once('\n').unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{command} 2>&1")]).current_dir(house.path("")).env_clear();
        let output = shell.env("PATH", format!("{}:/usr/bin:/bin", binaries.display())).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        shown.lines().filter(|line| *line != "...").for_each(|line| assert_says(&printed, line));
    }
}

#[test]
fn each_config_in_the_manual_loads() {
    // In the example, ## begins a remark and # a setting.
    let example = include_str!("../../config/settled.example.toml");
    let (_, settings) = example.split_once("\n\n").unwrap();
    let examples = [example.to_owned(), settings.replace("\n# ", "\n")];
    let pages = ["adjustments", "configuration", "daemon", "equities", "feeds", "funds", "margin", "page", "sign-off"]
        .map(|page| blocks(&format!("docs/{page}.md"), "toml"));
    assert!(pages.iter().all(|configs| !configs.is_empty()));
    for config in pages.concat().into_iter().chain(examples) {
        settled::config::Config::parse(&config).unwrap_or_else(|error| panic!("{error:#}\n{config}"));
    }
}

#[test]
fn the_runbook_has_every_alert_and_the_example_every_preset() {
    let runbook = include_str!("../../docs/runbook.md");
    store::alerts::AlertKind::ALL.iter().for_each(|kind| assert_says(runbook, &format!("| `{kind}` |")));
    for preset in include_str!("../../config/presets.toml").parse::<toml::Table>().unwrap().keys() {
        assert_says(include_str!("../../config/settled.example.toml"), &format!("preset = \"{preset}\""));
    }
}
