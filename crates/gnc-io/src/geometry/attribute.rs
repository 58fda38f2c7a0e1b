//! What each point or face has besides its place, such as a colour or a time.

use std::borrow::Cow;

use super::scalar::Scalar;
use crate::limits::OUT_OF_MEMORY;
use crate::text::parse_word;

/// What one item of an attribute is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Number(Scalar),
    List(Scalar),
    /// A cell of a table, which keeps its spelling until a format needs a number.
    Text,
}

/// One named value for each point or face, in the type that its file gave it.
#[derive(Clone, Debug)]
pub(crate) struct Attribute {
    /// Empty for a column with no header.
    pub name: String,
    pub kind: Kind,
    /// Whether its file had a value that its type cannot hold.
    pub is_damaged: bool,
    bytes: Vec<u8>,
    /// Where each list or text ends among the bytes.
    ends: Vec<usize>,
}

impl Attribute {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self { name: name.into(), kind, is_damaged: false, bytes: Vec::new(), ends: Vec::new() }
    }

    pub fn of_numbers(name: &str, scalar: Scalar, values: impl IntoIterator<Item = f64>) -> Self {
        let mut attribute = Self::new(name, Kind::Number(scalar));
        values.into_iter().for_each(|value| attribute.push_number(value));
        attribute
    }

    pub fn of_texts(name: &str, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut attribute = Self::new(name, Kind::Text);
        texts.into_iter().for_each(|text| attribute.push(text.as_ref().as_bytes()));
        attribute
    }

    pub fn len(&self) -> usize {
        match self.kind {
            Kind::Number(scalar) => self.bytes.len() / scalar.size(),
            _ => self.ends.len(),
        }
    }

    pub fn scalar(&self) -> Option<Scalar> {
        match self.kind {
            Kind::Number(scalar) | Kind::List(scalar) => Some(scalar),
            Kind::Text => None,
        }
    }

    /// Adds a whole item.
    #[inline]
    pub fn push(&mut self, item: &[u8]) {
        self.extend_item(item);
        self.end_item();
    }

    pub fn reserve_cells(&mut self, count: usize) -> Result<(), &'static str> {
        self.ends.try_reserve_exact(count).map_err(|_| OUT_OF_MEMORY)
    }

    /// Adds a cell of text. Short cells take more memory here than in their file, so this can fail.
    #[inline]
    pub fn push_cell(&mut self, cell: &str) -> Result<(), &'static str> {
        let room = self.bytes.try_reserve(cell.len()).and_then(|()| self.ends.try_reserve(1));
        room.map(|()| self.push(cell.as_bytes())).map_err(|_| OUT_OF_MEMORY)
    }

    pub fn push_number(&mut self, value: f64) {
        self.scalar().unwrap_or(Scalar::F64).encode(value, &mut self.bytes);
    }

    /// Adds little-endian numbers to the current item.
    #[inline]
    pub fn extend_item(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Adds a number from a text file to the current item.
    pub fn extend_item_by_word(&mut self, word: &str) {
        self.is_damaged |= !self.scalar().is_some_and(|scalar| scalar.parse(word, &mut self.bytes));
    }

    #[inline]
    pub fn end_item(&mut self) {
        if !matches!(self.kind, Kind::Number(_)) {
            self.ends.push(self.bytes.len());
        }
    }

    #[inline]
    pub fn item(&self, index: usize) -> &[u8] {
        match self.kind {
            Kind::Number(scalar) => &self.bytes[index * scalar.size()..][..scalar.size()],
            _ => {
                &self.bytes
                    [index.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[index]]
            }
        }
    }

    /// An item as a number, or NaN.
    pub fn number(&self, index: usize) -> f64 {
        match self.scalar() {
            Some(scalar) => scalar.decode(self.item(index)),
            None => parse_word(&self.text(index)).unwrap_or(f64::NAN),
        }
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + Clone {
        (0..self.len()).map(|index| self.number(index))
    }

    /// An item as text, with spaces between the numbers of a list.
    pub fn text(&self, index: usize) -> Cow<'_, str> {
        let Some(scalar) = self.scalar() else { return String::from_utf8_lossy(self.item(index)) };
        let numbers = self.item(index).chunks(scalar.size()).map(|bytes| scalar.text(bytes));
        numbers.collect::<Vec<_>>().join(" ").into()
    }

    /// How many numbers each item has, if that is the same for all.
    pub fn width(&self) -> Option<usize> {
        let size = self.scalar()?.size();
        let first = if self.len() == 0 { size } else { self.item(0).len() };
        let is_even = self.ends.iter().zip(1..).all(|(&end, count)| end == count * first);
        (is_even && first > 0).then_some(first / size)
    }

    /// Whether it has no text other than numbers and empty cells.
    pub fn is_numeric(&self) -> bool {
        let is_number =
            |index| self.item(index).is_empty() || parse_word(&self.text(index)).is_ok();
        self.kind != Kind::Text || (0..self.len()).all(is_number)
    }

    /// Cells of text become numbers of a type that holds them all, if they are numbers.
    pub fn parsed(self) -> Self {
        if self.kind != Kind::Text || !self.is_numeric() {
            return self;
        }
        let in_type = |scalar: Scalar| {
            let mut numbers = Self::new(&self.name, Kind::Number(scalar));
            for index in 0..self.len() {
                let text = self.text(index);
                numbers.extend_item_by_word(if text.is_empty() { "nan" } else { &text });
                if numbers.is_damaged {
                    return None;
                }
            }
            Some(numbers)
        };
        let types = [Scalar::U8, Scalar::U16, Scalar::I32, Scalar::I64, Scalar::F64];
        types.into_iter().find_map(in_type).unwrap_or(self)
    }

    /// Single numbers, rounded to another type.
    pub fn converted(&self, scalar: Scalar) -> Self {
        Self::of_numbers(&self.name, scalar, self.numbers())
    }
}
