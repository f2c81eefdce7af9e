//! Which of a crate's files name items of which others.
//!
//! A re-export is no import: a name counts for the file that defines it. Test modules are left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

pub type ModulePath = Vec<String>;

#[derive(Default)]
struct Module {
    children: Vec<String>,
    /// The paths that it names, as they are written.
    named: Vec<Vec<String>>,
    /// What its `use` lines bring into scope, by the name that each gets there.
    in_scope: BTreeMap<String, Vec<String>>,
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

/// The paths of the use tree or plain path that `tokens` start with, each with its name in scope.
fn paths(tokens: &[TokenTree], mut prefix: Vec<String>) -> Vec<(String, Vec<String>)> {
    match tokens {
        [TokenTree::Ident(part), rest @ ..] => {
            if part != "self" || prefix.is_empty() {
                prefix.push(part.to_string());
            }
            if is(rest.first(), ":") && is(rest.get(1), ":") {
                return paths(&rest[2..], prefix);
            }
            let name = if is(rest.first(), "as") {
                rest[1].to_string()
            } else {
                prefix[prefix.len() - 1].clone()
            };
            vec![(name, prefix)]
        }
        [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Brace => {
            let inner: Vec<_> = group.stream().into_iter().collect();
            let members = inner
                .split(|token| is(Some(token), ","))
                .filter(|member| !member.is_empty());
            members
                .flat_map(|member| paths(member, prefix.clone()))
                .collect()
        }
        _ => vec![(String::new(), prefix)],
    }
}

impl Module {
    fn scan(&mut self, stream: TokenStream) {
        let tokens: Vec<_> = stream.into_iter().collect();
        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            let before = |back: usize| at.checked_sub(back).map(|at| &tokens[at]);
            let rest = &tokens[at + 1..];
            match token {
                TokenTree::Ident(word) if word == "mod" && is(rest.first(), "tests") => at += 2,
                TokenTree::Ident(word) if word == "mod" && is(rest.get(1), ";") => {
                    self.children.push(rest[0].to_string())
                }
                TokenTree::Ident(word) if word == "use" && !is(rest.first(), "<") => {
                    let is_export = is(before(1), "pub") || is(before(2), "pub");
                    for (name, path) in paths(rest, Vec::new()) {
                        self.named.extend((!is_export).then(|| path.clone()));
                        self.in_scope.insert(name, path);
                    }
                    at += rest
                        .iter()
                        .take_while(|token| !is(Some(token), ";"))
                        .count();
                }
                TokenTree::Ident(_) if is(before(1), ":") && is(before(2), ":") => {}
                TokenTree::Ident(_) if is(rest.first(), ":") && is(rest.get(1), ":") => {
                    self.named.extend(
                        paths(&tokens[at..], Vec::new())
                            .into_iter()
                            .map(|(_, path)| path),
                    );
                }
                TokenTree::Group(group) if !is(before(1), "pub") => self.scan(group.stream()),
                _ => {}
            }
            at += 1;
        }
    }
}

fn load(file: &Path, path: ModulePath, modules: &mut BTreeMap<ModulePath, Module>) {
    let mut module = Module::default();
    module.scan(std::fs::read_to_string(file).unwrap().parse().unwrap());
    let is_folder = path.is_empty() || file.ends_with("mod.rs");
    let folder = if is_folder {
        file.with_file_name("")
    } else {
        file.with_extension("")
    };
    for child in &module.children {
        let files = [
            folder.join(format!("{child}.rs")),
            folder.join(child).join("mod.rs"),
        ];
        let file = files.iter().find(|file| file.exists()).unwrap();
        load(
            file,
            [path.as_slice(), std::slice::from_ref(child)].concat(),
            modules,
        );
    }
    modules.insert(path, module);
}

/// The module that defines what `path` names in `from`, unless that is in another crate.
fn resolve(
    modules: &BTreeMap<ModulePath, Module>,
    from: &[String],
    path: &[String],
) -> Option<ModulePath> {
    let mut at = from.to_vec();
    for (place, part) in path.iter().enumerate() {
        let module = &modules[&at];
        match part.as_str() {
            "crate" => at.clear(),
            "super" => drop(at.pop()),
            "self" => {}
            _ if module.children.contains(part) => at.push(part.clone()),
            _ => match module
                .in_scope
                .get(part)
                .filter(|target| target[0] != *part)
            {
                Some(target) => {
                    return resolve(
                        modules,
                        &at,
                        &[target.as_slice(), &path[place + 1..]].concat(),
                    );
                }
                None => return (place > 0).then_some(at),
            },
        }
    }
    // A module's name alone uses none of its items.
    None
}

/// Each pair of modules of the crate at `root` of which the first names an item of the second.
pub fn imports(root: &Path) -> BTreeSet<(ModulePath, ModulePath)> {
    let mut modules = BTreeMap::new();
    load(root, Vec::new(), &mut modules);
    let named = modules
        .iter()
        .flat_map(|(from, module)| module.named.iter().map(move |path| (from, path)));
    named
        .filter_map(|(from, path)| Some((from.clone(), resolve(&modules, from, path)?)))
        .collect()
}
