//! How a program gives each setting that an error names by its flag.

/// The flags that are methods of the same name, by the type that has them.
const METHODS: [(&str, &str); 3] = [
    (
        "Experiment",
        "topology graph-format directed schedule awake compress split loss positive class-weight \
         intercept-toward l2 kappa tuning max-rounds check-every seed workers holdout flaky join checkpoint \
         client-bandwidth server-bandwidth latency-from bandwidth-from message-loss-from l1 row-weights \
         exposure offset",
    ),
    ("Sweep", "topologies sizes kappas splits vary remove"),
    ("Compare", "search"),
];

/// The flags that go by another name.
const RENAMED: [(&str, &str); 10] = [
    ("tol", "`Experiment::tolerance`"),
    ("algorithm", "`Experiment::method`"),
    ("algorithms", "`Experiment::compare` or `Sweep::methods`"),
    ("async", "`Experiment::asynchronous`"),
    ("down", "`Experiment::outage`"),
    ("leave", "`Experiment::departure`"),
    ("data", "`Experiment::from_files`"),
    ("seeds", "`Compare::seeds` or `Sweep::seeds`"),
    (
        "largest-component",
        "`Graph::largest_component`, or `largest_component` in `Experiment::configure`",
    ),
    ("no-header", "`read.header` in `Experiment::configure`"),
];

/// The flags that are fields, by the method that takes them and the start of the field's path.
const FIELDS: [(&str, &str, &str); 3] = [
    ("links", "", "latency jitter bandwidth message-loss gradient-time slow-clients slowdown"),
    (
        "configure",
        "read.",
        "format label ignore categorical keep missing separator decimal dates sheet encoding header \
         standardize intercept reading-rules features complete-cases reference",
    ),
    ("configure", "", "synthetic weights local step frequency momentum local-steps batch test"),
];

/// What a program uses in place of each flag that `message` names, if it names any.
pub(super) fn for_flags_in(message: &str) -> Option<String> {
    let mut ways = Vec::new();
    for rest in message.split("--").skip(1) {
        let flag =
            rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '-').next().unwrap_or("");
        let way = way(flag).map(|way| format!("--{flag} is {way}"));
        ways.extend(way.filter(|way| !ways.contains(way)));
    }
    (!ways.is_empty()).then(|| ways.join("; "))
}

fn way(flag: &str) -> Option<String> {
    let (name, has) =
        (flag.replace('-', "_"), |flags: &str| flags.split(' ').any(|own| own == flag));
    let renamed = RENAMED.iter().find(|row| row.0 == flag).map(|row| row.1.into());
    let method = METHODS.iter().find(|row| has(row.1)).map(|(of, _)| format!("`{of}::{name}`"));
    let field = FIELDS.iter().find(|row| has(row.2));
    let field = field.map(|(method, path, _)| format!("`{path}{name}` in `Experiment::{method}`"));
    renamed.or(method).or(field)
}
