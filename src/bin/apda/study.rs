//! `apda compare`, `sweep`, `graph` and `rates`.

use std::path::Path;

use apda::experiment::rates::Rates;
use apda::experiment::{Compare, Sweep};
use apda::report::Report;
use apda::topology::{Analysis, TopologySpec, Weights};
use apda::{Error, Experiment, Method, Result, Settings, Topology};
use serde_json::json;

use crate::Exit;
use crate::arguments::Arguments;
use crate::outputs::{Outputs, Recorded, save};
use crate::progress::{Bar, Notes, interrupt_on_signal};

/// On a graph with more edges, new links are suggested only if asked for, since the search is slow.
const SUGGEST_UP_TO_EDGES: usize = 20_000;

pub(crate) fn compare(mut args: Arguments) -> Result<Exit> {
    let outputs = Outputs::take(&mut args)?;
    let methods: Vec<Method> = args.take_list("algorithms")?;
    let seeds = args.take("seeds")?;
    let search = args.take("search")?.unwrap_or(false);
    let settings = args.settings(&Settings::default())?;
    outputs.check(settings.inputs().into_iter().chain(args.config.as_deref()))?;

    let (bar, interrupt) = (Bar::shown("setting up"), interrupt_on_signal());
    let observer = bar.observer(settings.tol, Notes::Withheld);
    let experiment = Experiment::from_settings(settings)
        .trace(outputs.wants_plots())
        .observe(observer)
        .interrupt(interrupt.clone());
    let compare =
        if methods.is_empty() { experiment.compare_usual() } else { experiment.compare(methods) };
    let compare = compare.search(search).on_result(bar.results());
    let comparison = seeds.into_iter().fold(compare, Compare::seeds).run()?;
    drop(bar);
    outputs.deliver(&comparison, || Report::of_comparison(&comparison))?;
    Ok(if interrupt.is_triggered() { Exit::StoppedShort } else { Exit::Done })
}

pub(crate) fn sweep(mut args: Arguments) -> Result<Exit> {
    let outputs = Outputs::take(&mut args)?;
    let topologies: Vec<TopologySpec> = args.take_list("topologies")?;
    let (sizes, kappas) = (args.take_list("sizes")?, args.take_list("kappas")?);
    let (splits, methods) = (args.take_list("splits")?, args.take_list("algorithms")?);
    let varied: Vec<String> = args.take_list("vary")?;
    let (seeds, removal) = (args.take("seeds")?.unwrap_or(1), args.take("remove")?);
    let settings = args.settings(&Settings::default())?;
    let values = varied.iter().flat_map(|axis| axis.split(['=', ',']).skip(1));
    let varied_files = values.map(Path::new).filter(|path| path.is_file());
    let inputs = settings.inputs().into_iter().chain(args.config.as_deref()).chain(varied_files);
    outputs.check(inputs.chain(topologies.iter().filter_map(TopologySpec::path)))?;

    let (bar, interrupt) = (Bar::shown("setting up"), interrupt_on_signal());
    let mut sweep = Experiment::from_settings(settings).interrupt(interrupt.clone()).sweep();
    sweep = sweep.topologies(topologies).sizes(sizes).kappas(kappas).splits(splits);
    sweep = sweep.methods(methods).seeds(seeds).on_progress(bar.counter());
    for axis in &varied {
        let (setting, values) = axis.split_once('=').unwrap_or((axis, ""));
        sweep = sweep.vary(setting, values.split(','));
    }
    let results = removal.into_iter().fold(sweep, Sweep::remove).run()?;
    drop(bar);
    // When no cell could run, the fault is in the settings that they share.
    let errors: Option<Vec<_>> = results.cells.iter().map(|cell| cell.error.as_ref()).collect();
    if let Some(errors) = errors {
        return Err(Error::Invalid(errors[0].clone()));
    }
    let csv = save(&outputs.file, |out| results.write_csv(out));
    outputs.deliver(&results, || Report::of_sweep(&results)).and(csv)?;
    Ok(if interrupt.is_triggered() { Exit::StoppedShort } else { Exit::Done })
}

pub(crate) fn graph(mut args: Arguments) -> Result<Exit> {
    let outputs = Outputs::take(&mut args)?;
    let new_links: Option<usize> = args.take("suggest")?;
    let settings = args.settings(&Settings::default())?;
    outputs.check(settings.inputs())?;
    let spec =
        settings.topology.as_ref().ok_or_else(|| Error::Invalid("name a topology".into()))?;

    let bar = Bar::shown("analysing");
    let (mut graph, mut weighting) = (settings.graph()?, settings.weights);
    if weighting == Weights::Optimal && graph.components().len() == 1 {
        // The optimal weights are put on the edges, so that they are also drawn and exported.
        (graph, weighting) = (Topology::weighted(graph, weighting)?.graph().clone(), Weights::Edge);
    }
    let new_links =
        new_links.unwrap_or(if graph.edge_count() <= SUGGEST_UP_TO_EDGES { 3 } else { 0 });
    let exported = outputs.file.as_ref().map_or(Ok(()), |path| graph.write(path));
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
    let recorded = Recorded::new(&analysis, settings);
    outputs.deliver(&recorded, || Report::of_graph(&graph, &analysis)).and(exported)?;
    Ok(Exit::Done)
}

pub(crate) fn rates(mut args: Arguments) -> Result<Exit> {
    let outputs = Outputs::take(&mut args)?;
    outputs.check([])?;
    let bar = Bar::shown("measuring, which takes about half a minute");
    let rates = Rates::measure(args.take("max-kappa")?.unwrap_or(1e6))?;
    drop(bar);
    outputs.deliver(&rates, || Report::of_rates(&rates))?;
    Ok(Exit::Done)
}
