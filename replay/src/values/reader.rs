//! The steps of reading BCS whose type is known only at run time.

use monomove::bytecode::{Address, ClosureMask, Identifier, ModuleName, TypeTag};
use serde::{Deserialize, Deserializer, de::DeserializeSeed};

/// Deeper than any value that Move can store.
pub(super) const MAX_DEPTH: usize = 160;
/// The values that one decoding may visit.
const BUDGET: usize = 200_000;

/// One decoding in progress. Its steps give `None` where the bytes and the type part ways.
pub(super) struct Reader<'b> {
    rest: &'b [u8],
    budget: usize,
}

/// What a stored function value starts with. Each captured value follows, after its layout.
#[derive(Deserialize)]
pub(super) struct FunctionHeader {
    _format: u16,
    pub module: ModuleName,
    pub name: Identifier,
    pub type_args: Vec<TypeTag>,
    mask: u64,
}

impl FunctionHeader {
    pub fn mask(&self) -> ClosureMask {
        ClosureMask(self.mask)
    }
}

impl<'b> Reader<'b> {
    pub fn new(bytes: &'b [u8]) -> Self {
        Self {
            rest: bytes,
            budget: BUDGET,
        }
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// Accounts for one more value, at this depth.
    pub fn visit(&mut self, depth: usize) -> Option<()> {
        self.budget = self.budget.checked_sub(1).filter(|_| depth < MAX_DEPTH)?;
        Some(())
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.rest.split_off(..N)?.try_into().ok()
    }

    pub fn address(&mut self) -> Option<Address> {
        self.array().map(Address)
    }

    pub fn length(&mut self) -> Option<usize> {
        let last = self.rest.iter().take(5).position(|byte| byte & 0x80 == 0)?;
        let digits = self.rest.split_off(..=last)?;
        Some(
            digits
                .iter()
                .rfold(0, |length, byte| length << 7 | usize::from(byte & 0x7f)),
        )
    }

    pub fn byte_string(&mut self) -> Option<&'b [u8]> {
        let length = self.length()?;
        self.rest.split_off(..length)
    }

    pub fn function_header(&mut self) -> Option<FunctionHeader> {
        /// `bcs` refuses trailing bytes, but only after it has read the value.
        struct Keep<'a>(&'a mut Option<FunctionHeader>);

        impl<'de> DeserializeSeed<'de> for Keep<'_> {
            type Value = ();

            fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
                *self.0 = Some(FunctionHeader::deserialize(input)?);
                Ok(())
            }
        }

        self.length()?;
        let mut header = None;
        drop(bcs::from_bytes_seed(Keep(&mut header), self.rest));
        let header = header?;
        let parts = (
            0_u16,
            &header.module,
            &header.name,
            &header.type_args,
            header.mask,
        );
        self.rest.split_off(..bcs::serialized_size(&parts).ok()?)?;
        Some(header)
    }

    /// Passes over the stored layout of a captured value.
    pub fn skip_layout(&mut self, depth: usize) -> Option<()> {
        const VECTOR: u8 = 5;
        const AGGREGATE: u8 = 6;
        self.visit(depth)?;
        match self.array()? {
            [VECTOR] => self.skip_layout(depth + 1)?,
            [AGGREGATE] => {
                let is_enum = self.array()? != [0];
                let variants = if is_enum { self.length()? } else { 1 };
                for _ in 0..variants {
                    for _ in 0..self.length()? {
                        self.skip_layout(depth + 1)?;
                    }
                }
            }
            _ => {}
        }
        Some(())
    }
}
