//! The encoding of a dBASE table's text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

use crate::formats::records::TextDecoder;

/// Decodes by the `.cpg`, else by the language driver, else as text of no stated encoding.
pub(super) struct DbfDecoder<'a> {
    stated: Option<&'static Encoding>,
    /// A DOS code page that the `.cpg` names, of which the web's encodings have only one.
    dos_page: Option<&'static TableType>,
    /// Many writers state the Western default whatever they write.
    may_be_utf8: bool,
    fallback: TextDecoder<'a>,
}

impl<'a> DbfDecoder<'a> {
    pub(super) fn new(code_page: Option<String>, language: u8, fallback: TextDecoder<'a>) -> Self {
        let stated = match &code_page {
            Some(label) => by_label(label),
            None => by_language(language),
        };
        let number = |label: &String| {
            label
                .trim_matches(|letter: char| !letter.is_ascii_digit())
                .parse()
                .ok()
        };
        let number: Option<u16> = code_page
            .as_ref()
            .and_then(number)
            .filter(|_| stated.is_none());
        Self {
            dos_page: number.and_then(|number| DECODING_TABLE_CP_MAP.get(&number)),
            stated: stated.filter(|encoding| encoding.is_ascii_compatible()),
            may_be_utf8: code_page.is_none() && stated == Some(WINDOWS_1252),
            fallback,
        }
    }

    pub(super) fn decode<'b>(&mut self, bytes: &'b [u8]) -> Cow<'b, str> {
        if let Some(page) = self.dos_page {
            return page.decode_string_lossy(bytes).into();
        }
        let as_utf8 = str::from_utf8(bytes);
        let stated = match (self.stated, as_utf8) {
            (_, Ok(text)) if self.may_be_utf8 => Some(text.into()),
            // A column's width cuts a text off by bytes, perhaps inside a character.
            (Some(encoding), Err(error)) if encoding == UTF_8 => {
                let whole = &bytes[..error.valid_up_to()];
                // Only other characters past ASCII tell that from a Windows-1252 ending.
                let is_cut = error.error_len().is_none() && !whole.is_ascii();
                is_cut.then(|| String::from_utf8_lossy(whole))
            }
            (Some(encoding), _) => Some(encoding.decode_without_bom_handling(bytes).0),
            (None, _) => None,
        };
        stated.unwrap_or_else(|| self.fallback.decode(bytes))
    }
}

/// The encoding of the likes of `UTF-8`, `ANSI 1251`, `65001` and `88592`.
fn by_label(label: &str) -> Option<&'static Encoding> {
    let digits: String = label.chars().filter(char::is_ascii_digit).collect();
    let by_number = || match digits.strip_prefix("8859") {
        Some(part) => Encoding::for_label(format!("iso-8859-{part}").as_bytes()),
        None if digits == "8" => Some(UTF_8),
        None => codepage::to_encoding_no_replacement(digits.parse().ok()?),
    };
    Encoding::for_label_no_replacement(label.as_bytes()).or_else(by_number)
}

/// The DOS code pages of Western and Central Europe are not among them.
fn by_language(driver: u8) -> Option<&'static Encoding> {
    codepage::to_encoding(match driver {
        0x03 | 0x57..=0x59 => 1252,
        0x13 | 0x7b => 932,
        0x26 | 0x65 => 866,
        0x4d | 0x7a => 936,
        0x4e | 0x79 => 949,
        0x4f | 0x78 => 950,
        0x50 | 0x7c => 874,
        0x7d => 1255,
        0x7e => 1256,
        0xc8 => 1250,
        0xc9 => 1251,
        0xca => 1254,
        0xcb => 1253,
        0xcc => 1257,
        _ => return None,
    })
}
