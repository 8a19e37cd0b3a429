//! `apda compare`, `sweep`, `graph` and `rates`.

use std::path::Path;

use apda::experiment::rates::Rates;
use apda::report::Report;
use apda::support::write_atomically;
use apda::topology::{Analysis, TopologySpec, Weights};
use apda::{Error, Experiment, Method, Result, Settings, Topology};
use serde_json::json;

use crate::Exit;
use crate::given::Given;
use crate::outputs::{Outputs, Recorded};
use crate::terminal::{Bar, interrupt_on_signal};

pub(crate) fn compare(mut given: Given) -> Result<Exit> {
    let outputs = Outputs::default().updated(&mut given)?;
    let methods: Vec<Method> = given.take_list("algorithms")?;
    let (seeds, search) = (given.take("seeds")?, given.take("search")?.unwrap_or(false));
    let settings = given.settings(&Settings::default())?;
    outputs.check(settings.inputs().into_iter().chain(given.config()))?;

    let (bar, interrupt) = (Bar::new(true), interrupt_on_signal());
    let observer = bar.observer(settings.tol, false);
    let experiment = Experiment::from_settings(settings)
        .trace(outputs.wants_plots())
        .observe(observer)
        .interrupt(interrupt.clone());
    let compare =
        if methods.is_empty() { experiment.compare_usual() } else { experiment.compare(methods) };
    let compare = compare.search(search);
    let comparison = seeds.into_iter().fold(compare, apda::experiment::Compare::seeds).run()?;
    drop(bar);
    outputs.deliver(&comparison, || Report::of_comparison(&comparison))?;
    Ok(if interrupt.is_triggered() { Exit::StoppedShort } else { Exit::Done })
}

pub(crate) fn sweep(mut given: Given) -> Result<Exit> {
    let outputs = Outputs::default().updated(&mut given)?;
    let topologies: Vec<TopologySpec> = given.take_list("topologies")?;
    let (sizes, kappas) = (given.take_list("sizes")?, given.take_list("kappas")?);
    let (splits, methods) = (given.take_list("splits")?, given.take_list("algorithms")?);
    let varied: Vec<String> = given.take_list("vary")?;
    let (seeds, removal) = (given.take("seeds")?.unwrap_or(1), given.take("remove")?);
    let settings = given.settings(&Settings::default())?;
    outputs.check(
        settings
            .inputs()
            .into_iter()
            .chain(given.config())
            .chain(
                varied
                    .iter()
                    .flat_map(|axis| axis.split(['=', ',']).skip(1))
                    .map(Path::new)
                    .filter(|path| path.is_file()),
            )
            .chain(topologies.iter().filter_map(TopologySpec::path)),
    )?;

    let (bar, interrupt) = (Bar::new(true), interrupt_on_signal());
    let sweep = Experiment::from_settings(settings)
        .interrupt(interrupt.clone())
        .sweep()
        .on_progress(bar.counter());
    let sweep = sweep
        .topologies(topologies)
        .sizes(sizes)
        .kappas(kappas)
        .splits(splits)
        .methods(methods)
        .seeds(seeds);
    let sweep = varied.iter().fold(sweep, |sweep, axis| {
        let (setting, values) = axis.split_once('=').unwrap_or((axis, ""));
        sweep.vary(setting, values.split(','))
    });
    let results = removal.into_iter().fold(sweep, apda::experiment::Sweep::remove).run()?;
    drop(bar);
    // When no cell could run, the fault is in what they share.
    if let Some(errors) =
        results.cells.iter().map(|cell| cell.error.as_ref()).collect::<Option<Vec<_>>>()
    {
        return Err(Error::Invalid(errors[0].clone()));
    }
    let csv = outputs
        .own
        .as_ref()
        .map_or(Ok(()), |path| write_atomically(path, |out| results.write_csv(out)));
    outputs.deliver(&results, || Report::of_sweep(&results)).and(csv)?;
    Ok(if interrupt.is_triggered() { Exit::StoppedShort } else { Exit::Done })
}

pub(crate) fn graph(mut given: Given) -> Result<Exit> {
    let outputs = Outputs::default().updated(&mut given)?;
    let new_links: Option<usize> = given.take("suggest")?;
    let settings = given.settings(&Settings::default())?;
    outputs.check(settings.inputs())?;
    let spec =
        settings.topology.as_ref().ok_or_else(|| Error::Invalid("name a topology".into()))?;

    let bar = Bar::new(true);
    bar.say("analysing");
    let (mut graph, mut weighting) = (settings.graph()?, settings.weights);
    if weighting == Weights::Optimal && graph.components().len() == 1 {
        // Found once, so that they are also what is drawn and exported.
        (graph, weighting) = (Topology::weighted(graph, weighting)?.graph().clone(), Weights::Edge);
    }
    let new_links = new_links.unwrap_or(if graph.edge_count() <= 20_000 { 3 } else { 0 });
    let exported = outputs.own.as_ref().map_or(Ok(()), |path| graph.write(path));
    let analysis = if spec.is_server() {
        Analysis::of_topology(&Topology::server(graph.node_count() - 1)?)?
    } else {
        Analysis::of(&graph, weighting, new_links)?
    };
    drop(bar);
    let Settings { graph_format, weights, largest_component, seed, .. } = settings;
    let settings = json!({
        "topology": spec,
        "graph-format": graph_format,
        "weights": weights,
        "largest-component": largest_component,
        "seed": seed,
        "suggest": new_links,
    });
    outputs
        .deliver(&Recorded::new(&analysis, settings), || Report::of_graph(&graph, &analysis))
        .and(exported)?;
    Ok(Exit::Done)
}

pub(crate) fn rates(mut given: Given) -> Result<Exit> {
    let outputs = Outputs::default().updated(&mut given)?;
    outputs.check([])?;
    let bar = Bar::new(true);
    bar.say("measuring, which takes about half a minute");
    let rates = Rates::measure(given.take("max-kappa")?.unwrap_or(1e6))?;
    drop(bar);
    outputs.deliver(&rates, || Report::of_rates(&rates))?;
    Ok(Exit::Done)
}
