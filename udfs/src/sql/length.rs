//! Refuses an expression so long that planning it would overflow the stack.
//!
//! The parser limits only the depth of parentheses, but `1 + 1 + …` is a tree as deep as it is long.

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::dialect::{GenericDialect, dialect_from_str};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

/// The most operators in one chain. docs/sql.md states it.
const MOST_OPERATORS: usize = 3000;

/// The stack that a worker thread needs to evaluate the longest chain. Tokio's default is too small.
pub const WORKER_STACK_BYTES: usize = 4 << 20;

/// How tightly an operator binds, from 0 for `OR`. Comparisons are never chained, and do not count.
fn precedence(token: &Token) -> Option<usize> {
    Some(match token {
        Token::Word(word) => [Keyword::OR, Keyword::AND, Keyword::IS]
            .iter()
            .position(|&own| own == word.keyword)?,
        Token::Plus | Token::Minus | Token::Pipe | Token::Ampersand | Token::Caret => 3,
        Token::Mul | Token::Div | Token::Mod | Token::StringConcat => 4,
        Token::DoubleColon => 5,
        _ => return None,
    })
}

/// The most operators of one precedence that follow each other, with no looser one between them.
fn longest_chain(tokens: &[Token]) -> usize {
    // For each open bracket, the chains around it.
    let mut around = Vec::new();
    let (mut chains, mut longest) = ([0; 6], 0);
    for token in tokens {
        match token {
            Token::LParen | Token::LBracket => around.push(std::mem::take(&mut chains)),
            Token::RParen | Token::RBracket => chains = around.pop().unwrap_or_default(),
            Token::Comma | Token::SemiColon => chains = [0; 6],
            Token::Word(word) if matches!(word.keyword, Keyword::WHEN | Keyword::SELECT) => {
                chains = [0; 6]
            }
            _ if let Some(level) = precedence(token) => {
                chains[level] += 1;
                chains[level + 1..].fill(0);
                longest = longest.max(chains[level]);
            }
            _ => {}
        }
    }
    longest
}

/// Parses one statement in the session's dialect.
pub fn parse_statement(state: &SessionState, text: &str) -> Result<Statement> {
    let name = state.config_options().sql_parser.dialect;
    if text.len() > MOST_OPERATORS {
        let dialect = dialect_from_str(name).unwrap_or_else(|| Box::new(GenericDialect));
        let tokens = Tokenizer::new(dialect.as_ref(), text)
            .tokenize()
            .unwrap_or_default();
        if longest_chain(&tokens) > MOST_OPERATORS {
            return plan_err!(
                "an expression has more than {MOST_OPERATORS} operators in a row, the limit.\n\
                 Use IN (…) for a list of values, join a table, or group the terms in parentheses."
            );
        }
    }
    state.sql_to_statement(text, &name)
}
