//! Which source files use which, followed through groups and re-exports to where each name is defined.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A path from the crate's root. The root itself is empty.
pub(crate) type Module = Vec<String>;

#[derive(Default)]
struct Source {
    /// The paths that its own code needs.
    used: Vec<Module>,
    /// Every `use`, which can also bring a name to others.
    named: Vec<Module>,
}

/// The text of each file under `folder`, by its module.
pub(crate) fn read(folder: &Path, module: &[String]) -> BTreeMap<Module, String> {
    let mut files = BTreeMap::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let own = [module, &[name.into()]].concat();
        if path.is_dir() && name != "bin" {
            files.extend(read(&path, &own));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let own = if ["mod", "lib"].contains(&name) { module.into() } else { own };
            files.insert(own, std::fs::read_to_string(&path).unwrap());
        }
    }
    files
}

/// For each file, the others whose definitions it uses. Its unit tests do not count.
pub(crate) fn dependencies(files: &BTreeMap<Module, String>) -> BTreeMap<Module, BTreeSet<Module>> {
    let parse = |(module, text): (&Module, &String)| {
        let mut source = Source::default();
        let code = text.split("\nmod tests {").next().unwrap();
        let is_child = |name: &str| files.contains_key(&[&module[..], &[name.into()]].concat());
        source.scan(code.parse().unwrap(), module, &is_child);
        (module.clone(), source)
    };
    let sources = BTreeMap::from_iter(files.iter().map(parse));
    let of_file = |(module, source): (&Module, &Source)| {
        let homes = source.used.iter().map(|path| home(path, &sources));
        (module.clone(), homes.filter(|home| home != module).collect())
    };
    sources.iter().map(of_file).collect()
}

fn home(path: &[String], sources: &BTreeMap<Module, Source>) -> Module {
    let depth = (0..=path.len()).rfind(|&depth| sources.contains_key(&path[..depth])).unwrap();
    let (module, rest) = path.split_at(depth);
    match sources[module]
        .named
        .iter()
        .find(|named| named.last() == rest.first() && !path.starts_with(named))
    {
        Some(named) => home(&[named, &rest[1..]].concat(), sources),
        None => module.into(),
    }
}

impl Source {
    fn scan(&mut self, tokens: TokenStream, module: &Module, is_child: &dyn Fn(&str) -> bool) {
        let (tokens, mut at) = (Vec::from_iter(tokens), 0);
        let word = |at: usize, back: usize| {
            at.checked_sub(back).map(|at| tokens[at].to_string()).unwrap_or_default()
        };
        while let Some(token) = tokens.get(at) {
            let name =
                if let TokenTree::Ident(name) = token { name.to_string() } else { String::new() };
            let is_ours = ["crate", "super", "self"].contains(&&*name)
                || (is_child(&name) && word(at, 1) != ":");
            if is_ours && is_separator(&tokens[at + 1..]) {
                let mut paths = Vec::new();
                let length = tree(&tokens[at..], module.clone(), &mut paths);
                let is_use = word(at, 1) == "use";
                if is_use {
                    self.named.extend(paths.clone());
                }
                let is_passed_on = is_use && (word(at, 2) == "pub" || word(at, 2).starts_with('('));
                self.used.extend(paths.into_iter().filter(|_| !is_passed_on));
                at += length;
                continue;
            }
            if let TokenTree::Group(group) = token
                && word(at, 1) != "pub"
            {
                self.scan(group.stream(), module, is_child);
            }
            at += 1;
        }
    }
}

/// Adds the paths of `a::b::{c, d::e}` after `path`, and returns the tokens that it takes.
fn tree(tokens: &[TokenTree], mut path: Module, paths: &mut Vec<Module>) -> usize {
    match tokens.first() {
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
            let inner = Vec::from_iter(group.stream());
            for branch in
                inner.split(|token| token.to_string() == ",").filter(|branch| !branch.is_empty())
            {
                tree(branch, path.clone(), paths);
            }
            return 1;
        }
        Some(TokenTree::Ident(name)) if name == "crate" => path.clear(),
        Some(TokenTree::Ident(name)) if name == "super" => drop(path.pop()),
        Some(TokenTree::Ident(name)) if name != "self" => path.push(name.to_string()),
        _ => {}
    }
    if is_separator(&tokens[1..]) {
        return 3 + tree(&tokens[3..], path, paths);
    }
    paths.push(path);
    1
}

fn is_separator(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [TokenTree::Punct(a), TokenTree::Punct(b), _, ..] if [a, b].map(|mark| mark.as_char()) == [':'; 2])
}
