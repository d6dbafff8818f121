//! The engine's experiments, on other CRDT libraries. `rivals LIBRARY EXPERIMENT ARGUMENTS...`
//! prints one sample, as a JSON object on a line for each figure as soon as it is known.

mod experiments;
mod libraries;
mod measure;
mod replay;
mod workload;

use libraries::{Automerge, AutomergeOld, Dson, Library, Loro, Yrs};

fn run<L: Library>(experiment: &str, arguments: &[String]) {
    let number = |place: usize| arguments[place].parse().expect("a number");
    match experiment {
        "batched" => experiments::batched::<L>(number(0), number(1)),
        "overwrite" => experiments::overwrite::<L>(number(0)),
        "keys" => experiments::keys::<L>(number(0)),
        "values" => experiments::values::<L>(number(0)),
        "sync" => experiments::sync::<L>(number(0)),
        "saved" => experiments::saved::<L>(number(0)),
        "replay" => replay::replay::<L>(&arguments[0], &arguments[1]),
        _ => panic!("there is no experiment {experiment} for this library"),
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let (experiment, rest) = (arguments[2].as_str(), &arguments[3..]);
    match (arguments[1].as_str(), experiment) {
        ("Automerge 0.12", "past") => experiments::past::<Automerge>(),
        ("Automerge 0.12", _) => run::<Automerge>(experiment, rest),
        ("Automerge 0.6.1", "past") => experiments::past::<AutomergeOld>(),
        ("Automerge 0.6.1", _) => run::<AutomergeOld>(experiment, rest),
        ("Loro 1.17", "past") => experiments::past::<Loro>(),
        ("Loro 1.17", _) => run::<Loro>(experiment, rest),
        ("yrs 0.28", _) => run::<Yrs>(experiment, rest),
        ("dson 0.3", _) => run::<Dson>(experiment, rest),
        (other, _) => panic!("there is no library {other}"),
    }
}
