//! The CSV parser accepts any quotes: it takes one after padding for text, and lets a stray one
//! swallow rows. This pass comes first, to mend the one and refuse the other.

use std::borrow::Cow;

#[derive(Clone, Copy)]
enum State {
    /// In the padding of a cell that starts here.
    Before(usize),
    Plain,
    /// In quotes that opened here.
    Quoted(usize),
    /// Just after what may be the closing quote.
    AtQuote(usize),
    /// In the padding after the closing quote.
    After(usize),
}

/// Moves each opening quote in front of its padding, which keeps every offset. The error is the
/// offset of a quote that is not closed at the end of its cell.
pub(super) fn mend(body: &[u8], separator: u8) -> Result<Cow<'_, [u8]>, usize> {
    let mut mended = Cow::Borrowed(body);
    if !body.contains(&b'"') {
        return Ok(mended);
    }
    let mut state = State::Before(0);
    for (offset, &byte) in body.iter().enumerate() {
        let ends_cell = byte == separator || matches!(byte, b'\n' | b'\r');
        state = match (state, byte) {
            (State::Quoted(opened), b'"') => State::AtQuote(opened),
            (State::Quoted(opened), _) | (State::AtQuote(opened), b'"') => State::Quoted(opened),
            _ if ends_cell => State::Before(offset + 1),
            (State::Before(start), b'"') => {
                if start < offset {
                    mended.to_mut().swap(start, offset);
                }
                State::Quoted(offset)
            }
            (State::Before(start), b' ' | b'\t') => State::Before(start),
            (State::Before(_) | State::Plain, _) => State::Plain,
            (State::AtQuote(opened) | State::After(opened), b' ' | b'\t') => State::After(opened),
            (State::AtQuote(opened) | State::After(opened), _) => return Err(opened),
        };
    }
    if let State::Quoted(opened) = state { Err(opened) } else { Ok(mended) }
}
