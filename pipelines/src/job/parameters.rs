//! A job's parameters: their types, their values for one run, and their use in paths.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::error::{JobError, Result};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum ParameterValue {
    Text(String),
    Integer(i64),
    Real(f64),
    Boolean(bool),
    List(Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ParameterType {
    Text,
    Number,
    Boolean,
    Date,
    List,
}

/// The long form of a declaration. The short form is a bare default.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ParameterDeclaration {
    #[serde(rename = "type")]
    kind: Option<ParameterType>,
    default: Option<toml::Value>,
    help: Option<String>,
}

struct Parameter {
    kind: ParameterType,
    value: Option<ParameterValue>,
    help: Option<String>,
}

/// Every parameter's value for this run.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Parameters(BTreeMap<String, ParameterValue>);

impl Parameters {
    /// Reads the declarations of the job `file`, and applies `--set`.
    pub fn new(file: &str, declared: toml::Table, given: &[(String, String)]) -> Result<Self> {
        let mut parameters = BTreeMap::new();
        for (name, declaration) in declared {
            let parameter = check_name(&name).and_then(|()| Parameter::declare(declaration));
            let place = format!("{file}, parameters.{name}");
            parameters.insert(
                name,
                parameter.map_err(|problem| JobError::invalid(place, problem))?,
            );
        }
        let known = listed(parameters.keys());
        for (at, (name, text)) in given.iter().enumerate() {
            let invalid = |problem| JobError::invalid(format!("--set {name}"), problem);
            let unknown = || invalid(format!("{file} has no such parameter. It has {known}"));
            let parameter = parameters.get_mut(name).ok_or_else(unknown)?;
            if given[..at].iter().any(|(earlier, _)| earlier == name) {
                return Err(invalid("it is given twice".to_owned()));
            }
            parameter.set(text).map_err(invalid)?;
        }
        let mut missing = String::new();
        for (name, parameter) in parameters
            .iter()
            .filter(|(_, parameter)| parameter.value.is_none())
        {
            let help = parameter
                .help
                .as_deref()
                .unwrap_or(parameter.kind.expected());
            missing += &format!("\n  {:<24}{help}", format!("--set {name}=... "));
        }
        if !missing.is_empty() {
            return Err(JobError::invalid(
                file,
                format!("these parameters need a value:{missing}"),
            ));
        }
        Ok(Self(
            parameters
                .into_iter()
                .filter_map(|(name, parameter)| Some((name, parameter.value?)))
                .collect(),
        ))
    }

    pub fn get(&self, name: &str) -> Result<&ParameterValue, String> {
        let unknown = || {
            format!(
                "${name} is not a parameter. Declare it under [parameters], which has {}",
                self.names()
            )
        };
        self.0.get(name).ok_or_else(unknown)
    }

    fn names(&self) -> String {
        listed(self.0.keys())
    }

    /// Replaces `$name` and `${name}` in a path. `$$` is a dollar sign.
    pub fn fill(&self, template: &str) -> Result<String, String> {
        let mut path = String::new();
        let mut rest = template;
        while let Some((before, after)) = rest.split_once('$') {
            path += before;
            if let Some(after) = after.strip_prefix('$') {
                path.push('$');
                rest = after;
                continue;
            }
            let (name, after) = match after.strip_prefix('{') {
                Some(inner) => inner.split_once('}').ok_or("a ${ is not closed")?,
                None => after.split_at(
                    after
                        .find(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                        .unwrap_or(after.len()),
                ),
            };
            path += &match self
                .get(name)
                .map_err(|problem| problem + ". Write $$ for a dollar sign")?
            {
                // An unset shell variable must not turn one day's folder into the whole archive.
                ParameterValue::Text(text) if text.is_empty() => {
                    return Err(format!("${name} is empty, and a path needs it"));
                }
                ParameterValue::Text(text) => text.clone(),
                ParameterValue::Integer(number) => number.to_string(),
                ParameterValue::Real(number) => number.to_string(),
                ParameterValue::Boolean(flag) => flag.to_string(),
                ParameterValue::List(_) => {
                    return Err(format!("${name} is a list, which cannot be part of a path"));
                }
            };
            rest = after;
        }
        Ok(path + rest)
    }
}

/// Names go into SQL and into file names unquoted.
pub(super) fn check_name(name: &str) -> Result<(), String> {
    let plain = name
        .bytes()
        .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'_');
    if plain && name.starts_with(|c: char| c.is_ascii_lowercase()) {
        return Ok(());
    }
    Err("a name starts with a letter, and has only a-z, 0-9 and _".to_owned())
}

fn listed<'a>(names: impl Iterator<Item = &'a String>) -> String {
    let names: Vec<_> = names.map(String::as_str).collect();
    if names.is_empty() {
        "none".to_owned()
    } else {
        names.join(", ")
    }
}

impl Parameter {
    fn declare(declaration: toml::Value) -> Result<Self, String> {
        let ParameterDeclaration {
            kind,
            default,
            help,
        } = match declaration {
            toml::Value::Table(table) => table
                .try_into()
                .map_err(|error| error.message().to_owned())?,
            default => ParameterDeclaration {
                default: Some(default),
                ..ParameterDeclaration::default()
            },
        };
        let Some(default) = default else {
            return Ok(Self {
                kind: kind.unwrap_or(ParameterType::Text),
                value: None,
                help,
            });
        };
        let (found, value) = match default {
            toml::Value::String(text) if kind == Some(ParameterType::Date) => {
                (ParameterType::Date, ParameterType::Date.parse(&text))
            }
            toml::Value::String(text) => (ParameterType::Text, Some(ParameterValue::Text(text))),
            toml::Value::Integer(number) => {
                (ParameterType::Number, Some(ParameterValue::Integer(number)))
            }
            toml::Value::Float(number) => (
                ParameterType::Number,
                number.is_finite().then_some(ParameterValue::Real(number)),
            ),
            toml::Value::Boolean(flag) => {
                (ParameterType::Boolean, Some(ParameterValue::Boolean(flag)))
            }
            // Inside a table, toml hands a date over as its own type or as text, which the first
            // arm takes.
            toml::Value::Datetime(date) => (
                ParameterType::Date,
                ParameterType::Date.parse(&date.to_string()),
            ),
            list => (
                ParameterType::List,
                list.try_into().ok().map(ParameterValue::List),
            ),
        };
        let kind = kind.unwrap_or(found);
        let value = value
            .filter(|_| kind == found)
            .ok_or_else(|| format!("the default is not {}", kind.expected()))?;
        Ok(Self {
            kind,
            value: Some(value),
            help,
        })
    }

    fn set(&mut self, text: &str) -> Result<(), String> {
        let given = self
            .kind
            .parse(text)
            .ok_or_else(|| format!("'{text}' is not {}", self.kind.expected()))?;
        self.value = Some(match (&self.value, given) {
            // Or else `--set share=1` would change a division in the SQL to an integer one.
            (Some(ParameterValue::Real(_)), ParameterValue::Integer(number)) => {
                ParameterValue::Real(number as f64)
            }
            (_, given) => given,
        });
        Ok(())
    }
}

impl ParameterType {
    fn parse(self, text: &str) -> Option<ParameterValue> {
        let word = text.trim();
        match self {
            Self::Text => Some(ParameterValue::Text(text.to_owned())),
            Self::Number => match word.parse() {
                Ok(integer) => Some(ParameterValue::Integer(integer)),
                Err(_) => word
                    .parse()
                    .ok()
                    .filter(|number: &f64| number.is_finite())
                    .map(ParameterValue::Real),
            },
            Self::Boolean => word
                .to_ascii_lowercase()
                .parse()
                .ok()
                .map(ParameterValue::Boolean),
            Self::Date => {
                let date = word
                    .parse::<chrono::NaiveDate>()
                    .ok()
                    .filter(|_| word.find('-') == Some(4));
                date.map(|date| ParameterValue::Text(date.to_string()))
            }
            Self::List if word.starts_with('[') => {
                serde_json::from_str(word).ok().map(ParameterValue::List)
            }
            Self::List => Some(ParameterValue::List(
                word.split(',')
                    .map(str::trim)
                    .filter(|id| !id.is_empty())
                    .map(Into::into)
                    .collect(),
            )),
        }
    }

    fn expected(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Number => "a number such as 400 or 0.5",
            Self::Boolean => "true or false",
            Self::Date => "a date such as 2026-03-31",
            Self::List => r#"a list of texts such as ["7", "M15"]"#,
        }
    }
}
