//! What each seed means. An update of rand, or any other change, must not alter these.

use apda::algorithm::{Dsgd, Nids};
use apda::experiment::Removal;
use apda::topology::{Graph, generate};
use apda::{Dataset, Experiment, Method, Settings, testing};

/// One number that depends on every value and its place, to more digits than platforms differ in.
fn fingerprint(values: impl IntoIterator<Item = f64>) -> String {
    format!(
        "{:.8e}",
        (1..).zip(values).map(|(place, value)| f64::from(place).sqrt() * value).sum::<f64>()
    )
}

#[track_caller]
fn assert_golden<const N: usize>(cases: [(String, &str); N]) {
    let (found, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    assert_eq!(found, expected);
}

#[test]
fn graphs() {
    let of = |graph: apda::Result<Graph>| {
        fingerprint(graph.unwrap().edges().flat_map(|(a, b, _)| [a as f64, b as f64]))
    };
    assert_golden([
        (of(generate::random_regular(30, 3, 7)), "9.47992372e3"),
        (of(generate::random_regular(80, 40, 7)), "5.32739436e6"),
        (of(generate::erdos_renyi(30, 0.2, 7)), "3.36390798e4"),
        (of(generate::random_geometric(30, 0.3, 7)), "2.88243154e4"),
        (of(generate::small_world(30, 4, 0.3, 7)), "1.49706545e4"),
        (of(generate::barabasi_albert(30, 2, 7)), "9.67157205e3"),
    ]);
}

#[test]
fn data() {
    let of = |data: Dataset| {
        let features = (0..data.len()).flat_map(|row| data.row(row)).map(|(_, value)| value);
        fingerprint(features.chain(data.labels().iter().copied()))
    };
    assert_golden([
        (of(Dataset::synthetic_classification(300, 7, 7).unwrap()), "-3.83950247e1"),
        (of(Dataset::synthetic_regression(300, 7, 7).unwrap()), "4.51718774e2"),
        (fingerprint(testing::vectors(3, 4, 7).concat()), "3.96272950e0"),
    ]);
}

fn on_wdbc(settings: &str) -> Experiment {
    Experiment::from_settings(
        Settings::from_toml(&format!("seed = 7\nl2 = 1\ntol = 0\nmax-rounds = 12\n{settings}"))
            .unwrap(),
    )
}

fn models(experiment: Experiment) -> String {
    fingerprint(experiment.run().unwrap().estimates.concat())
}

#[test]
fn splits() {
    let of = |settings| models(on_wdbc(settings).algorithm(Nids::default()));
    assert_golden([
        (of("split = 'iid'"), "1.66917415e2"),
        (of("split = 'dirichlet:0.3'"), "1.62251204e2"),
        (of("split = 'dirichlet:5'"), "1.66792187e2"),
        (of("split = 'order'\nholdout = 0.3"), "1.64689165e2"),
    ]);
}

#[test]
fn algorithms_and_links() {
    let in_order = |settings: &str| on_wdbc(&format!("split = 'order'\n{settings}"));
    let of = |settings| models(in_order(settings).algorithm(Dsgd::default().local_steps(1)));
    let seconds = |settings| {
        fingerprint(in_order(settings).method(Method::Nids).run().unwrap().simulated_seconds)
    };
    assert_golden([
        (models(in_order("topology = 'server:4'").method(Method::ProxSkip)), "5.92534697e1"),
        (models(in_order("batch = 5").method(Method::Dsgd)), "1.65438457e2"),
        (of("flaky = 0.3"), "1.68853645e2"),
        (
            seconds("latency = '5ms'\njitter = '5ms'\nmessage-loss = 0.2\nslow-clients = 0.3"),
            "3.89654660e-1",
        ),
        (of("schedule = 'matching'"), "1.69367869e2"),
        (of("awake = 0.5"), "1.58873476e2"),
        (of("compress = 'bits:6'"), "1.68908467e2"),
        (of("compress = 'rand:25'"), "1.57530938e2"),
    ]);
}

#[test]
fn removals() {
    let order = |removal| {
        let sweep = on_wdbc("").sweep().topologies(["complete:5".parse().unwrap()]).remove(removal);
        sweep.run().unwrap().cells.pop().unwrap().removed_items.join(" ")
    };
    assert_golden([
        (order(Removal::RandomLinks), "0-3 0-4 1-2 2-3 1-4 0-2 3-4"),
        (order(Removal::RandomNodes), "2 3 4 1"),
    ]);
}
