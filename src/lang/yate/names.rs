//! Assigns YATE's letters to the names in a program in words. How a name is used decides whether it
//! is a number, a pointer or an array.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::ops::Letter;
use crate::lang::SymbolKind::{self, Array, FileHandle, Function, Pointer, Variable};
use crate::lang::words::{Name, Namespace, Output, SymbolTable, Undefined};
use crate::source::{Diagnostic, Span, quoted};

fn namespace(kind: SymbolKind, prefix: &str, undefined: Undefined) -> Namespace {
    let slot_names = Letter::all().map(|letter| format!("{prefix}{letter}")).collect();
    Namespace { kind, undefined, slot_names }
}

const NEVER_SET: Undefined = Undefined::Warning("is never set");
pub static NUMBERS: LazyLock<Namespace> = LazyLock::new(|| namespace(Variable, "", NEVER_SET));
pub static ARRAYS: LazyLock<Namespace> = LazyLock::new(|| namespace(Array, "l", NEVER_SET));
// An unset pointer is valid: it points to the start of the heap.
pub static POINTERS: LazyLock<Namespace> =
    LazyLock::new(|| namespace(Pointer, "p", Undefined::Allowed));
pub static FILES: LazyLock<Namespace> =
    LazyLock::new(|| namespace(FileHandle, "f", Undefined::Warning("is never opened")));
pub static FUNCTIONS: LazyLock<Namespace> =
    LazyLock::new(|| namespace(Function, "", Undefined::Error("is not defined")));

/// The letters in the order in which names get them. The later ones are also digits or prefixes,
/// which makes their code longer. The last three cannot name a number.
const LETTERS: &[u8; 26] = b"acdghijkmoqtwxyvbenrsuzflp";
const NUMBER_COUNT: usize = 23;
/// The most `x = y` statements that are remembered for deciding which names are arrays.
const MAX_COPIES: usize = 4096;

/// Whether a statement reads a name or sets it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

pub struct Names {
    numbers: SymbolTable,
    pointers: SymbolTable,
    arrays: SymbolTable,
    files: SymbolTable,
    pub functions: SymbolTable,
    /// For each `x = y` that the first pass saw, the span of `x`.
    copies: BTreeMap<(String, String), Span>,
    is_allocated: bool,
}

impl Default for Names {
    fn default() -> Self {
        let mut files = SymbolTable::new(&FILES);
        ["fi", "fo"].into_iter().for_each(|standard| files.define_at(standard, Span::default()));
        Self {
            numbers: SymbolTable::new(&NUMBERS),
            pointers: SymbolTable::new(&POINTERS),
            arrays: SymbolTable::new(&ARRAYS),
            files,
            functions: SymbolTable::new(&FUNCTIONS),
            copies: BTreeMap::new(),
            is_allocated: false,
        }
    }
}

pub fn letter(table: &mut SymbolTable, name: &str, access: Access, out: &mut Output) -> char {
    let slot = match access {
        Access::Read => table.slot(name, out),
        Access::Write => table.define(name, out),
    };
    char::from(b'a' + slot as u8)
}

impl Names {
    /// Returns the code for a number or a pointer, such as `a` or `pa`.
    pub fn number(&mut self, Name(name): Name, access: Access, out: &mut Output) -> String {
        if self.is_allocated && self.arrays.contains(name) {
            let help = format!("`{name}[0]` is its first element, and `length({name})` its length");
            wrong_kind(name, "an array", "a number", help, out);
            String::from("a")
        } else if self.pointers.contains(name) || POINTERS.is_slot_name(name) {
            format!("p{}", letter(&mut self.pointers, name, access, out))
        } else {
            letter(&mut self.numbers, name, access, out).into()
        }
    }

    pub fn pointer(&mut self, Name(name): Name, out: &mut Output) -> char {
        letter(&mut self.pointers, name, Access::Read, out)
    }

    pub fn array(&mut self, Name(name): Name, access: Access, out: &mut Output) -> char {
        if self.is_allocated && !self.arrays.contains(name) {
            wrong_kind(name, "a number", "an array", format!("`decimal({name})` is its text"), out);
            return 'a';
        }
        letter(&mut self.arrays, name, access, out)
    }

    pub fn file(&mut self, Name(name): Name, access: Access, out: &mut Output) -> char {
        letter(&mut self.files, name, access, out)
    }

    /// Whether `to = from` copies an array. This is known only after the first pass.
    pub fn is_array_copy(&mut self, to: Name, from: Name, out: &Output) -> bool {
        if !self.is_allocated && self.copies.len() < MAX_COPIES {
            self.copies.entry((to.0.into(), from.0.into())).or_insert(out.span_of(to.0));
        }
        self.is_allocated && self.arrays.contains(from.0)
    }

    pub fn allocate(&mut self) {
        // A name is an array if something stores into it as one, or copies such an array to it.
        for _ in 0..Letter::COUNT {
            for ((to, from), &span) in &self.copies {
                if self.arrays.definition(from).is_some() {
                    self.arrays.define_at(to, span);
                }
            }
        }
        let Self { numbers, pointers, arrays, .. } = self;
        // Any other name that is set is a number, even where it is read like an array.
        arrays.retain(|name, stored| {
            stored.or(numbers.definition(name)).or(pointers.definition(name)) == stored
        });
        pointers.retain(|name, _| !arrays.contains(name));
        numbers.retain(|name, _| !arrays.contains(name) && !pointers.contains(name));
        let slots = || LETTERS.iter().map(|letter| usize::from(letter - b'a'));
        numbers.allocate(slots().take(NUMBER_COUNT));
        for table in [pointers, arrays, &mut self.files, &mut self.functions] {
            table.allocate(slots());
        }
        self.is_allocated = true;
    }

    pub fn variable_names(&self) -> Vec<(String, String)> {
        let tables = [&self.numbers, &self.pointers, &self.arrays, &self.files];
        tables.into_iter().flat_map(SymbolTable::names).collect()
    }
}

fn wrong_kind(name: &str, found: &str, expected: &str, help: String, out: &mut Output) {
    out.error(out.span_of(name), || {
        Diagnostic::error(format!("{} is {found}", quoted(name))).expected(expected).help(help)
    });
}
