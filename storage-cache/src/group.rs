//! Resource groups. Each member is versioned apart, so a group's own version changes only with its shape.

use crate::metadata::ValueMetadata;
use bytes::Bytes;
use monomove_block_stm::{LocationId, Value, VersionedMap};
use monomove_bytecode::Identifier;
use monomove_ledger::{StateKey, StateValueMetadata};
use monomove_memory::write_uleb128;
use monomove_prefetch::prefetch;
use smallvec::SmallVec;

/// Beyond the nesting of any type tag that can be stored.
const MAX_TAG_DEPTH: u32 = 32;
/// Most groups have no more.
const PREFETCHED_MEMBERS: usize = 4;

/// The stored bytes are not a map from struct tags to byte strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the bytes of a resource group are malformed")]
pub struct MalformedGroup;

/// One member of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member<'a> {
    /// The BCS of its struct tag.
    pub tag: &'a [u8],
    /// The length of its value.
    pub len: u64,
    /// Where its versions are.
    pub cell: LocationId,
}

#[derive(Clone, Copy)]
struct MemberIndex {
    tag_start: u32,
    tag_end: u32,
    len: u32,
    cell: LocationId,
}

/// The size of a group's BCS, as members come and go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupSize {
    members: u64,
    bytes: u64,
}

fn uleb128_len(number: u64) -> u64 {
    u64::from((number | 1).ilog2() / 7 + 1)
}

impl GroupSize {
    /// Counts a member's change of length; `None` stands for a member that is not there.
    #[inline]
    pub fn replace(&mut self, tag: &[u8], before: Option<u64>, after: Option<u64>) {
        let bytes =
            |len: Option<u64>| len.map_or(0, |len| tag.len() as u64 + uleb128_len(len) + len);
        self.members =
            (self.members + u64::from(after.is_some())).saturating_sub(before.is_some().into());
        self.bytes = (self.bytes + bytes(after)).saturating_sub(bytes(before));
    }

    /// The length of the BCS, or `None` for a group with no members, which is not stored.
    #[inline]
    pub fn len(self) -> Option<u64> {
        (self.members > 0).then(|| uleb128_len(self.members) + self.bytes)
    }

    /// Whether there are no members.
    pub fn is_empty(self) -> bool {
        self.members == 0
    }
}

/// The members of a group, in the order of their tags' bytes, which is the order of the BCS.
pub struct Group {
    tags: Bytes,
    indices: SmallVec<[MemberIndex; 3]>,
    size: GroupSize,
    metadata: Option<StateValueMetadata>,
}

impl Group {
    /// Indexes a stored group. `add` makes a cell for each member's bytes.
    pub fn parse(
        bytes: Bytes,
        metadata: Option<StateValueMetadata>,
        mut add: impl FnMut(Bytes) -> LocationId,
    ) -> Result<Self, MalformedGroup> {
        u32::try_from(bytes.len()).map_err(|_| MalformedGroup)?;
        let mut reader = TagReader {
            bytes: &bytes,
            at: 0,
        };
        let mut indices = SmallVec::new();
        let mut size = GroupSize::default();
        let mut last_tag: &[u8] = &[];
        for _ in 0..reader.length()? {
            let tag_start = reader.at;
            reader.struct_tag(0)?;
            let tag_end = reader.at;
            let tag = &bytes[tag_start..tag_end];
            let len = reader.byte_string()?;
            if std::mem::replace(&mut last_tag, tag) >= tag {
                return Err(MalformedGroup);
            }
            size.replace(tag, None, Some(len as u64));
            let cell = add(bytes.slice(reader.at - len..reader.at));
            indices.push(MemberIndex {
                tag_start: tag_start as u32,
                tag_end: tag_end as u32,
                len: len as u32,
                cell,
            });
        }
        if reader.at != bytes.len() {
            return Err(MalformedGroup);
        }
        Ok(Self {
            tags: bytes,
            indices,
            size,
            metadata,
        })
    }

    /// A group of members with distinct tags, in any order.
    pub fn new(members: &mut [Member<'_>], metadata: Option<StateValueMetadata>) -> Self {
        members.sort_unstable_by_key(|member| member.tag);
        let mut tags = Vec::with_capacity(members.iter().map(|member| member.tag.len()).sum());
        let mut indices = SmallVec::with_capacity(members.len());
        let mut size = GroupSize::default();
        for &mut Member { tag, len, cell } in members {
            let tag_start = tags.len() as u32;
            tags.extend_from_slice(tag);
            size.replace(tag, None, Some(len));
            indices.push(MemberIndex {
                tag_start,
                tag_end: tags.len() as u32,
                len: len as u32,
                cell,
            });
        }
        Self {
            tags: tags.into(),
            indices,
            size,
            metadata,
        }
    }

    #[inline]
    fn member(&self, index: &MemberIndex) -> Member<'_> {
        let tag = &self.tags[index.tag_start as usize..index.tag_end as usize];
        Member {
            tag,
            len: index.len.into(),
            cell: index.cell,
        }
    }

    /// Starts to load what finding a member, or writing the group out, will read.
    #[inline]
    pub fn prefetch<V: Value>(&self, map: &VersionedMap<Option<StateKey>, V>) {
        prefetch(&*self.tags);
        self.indices
            .iter()
            .take(PREFETCHED_MEMBERS)
            .for_each(|index| map.prefetch(index.cell));
    }

    /// All members.
    pub fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.indices.iter().map(|index| self.member(index))
    }

    /// The member with this tag.
    #[inline]
    pub fn find(&self, tag: &[u8]) -> Option<Member<'_>> {
        if self.indices.len() <= 16 {
            return self.members().find(|member| member.tag == tag);
        }
        let found = self
            .indices
            .binary_search_by(|index| self.member(index).tag.cmp(tag));
        found.ok().map(|at| self.member(&self.indices[at]))
    }

    /// The size of the whole.
    #[inline]
    pub fn size(&self) -> GroupSize {
        self.size
    }

    #[inline]
    pub(crate) fn value_metadata(&self) -> ValueMetadata {
        ValueMetadata {
            len: self.size.len().unwrap_or(0),
            metadata: self.metadata,
        }
    }

    /// Appends the group's BCS. `value` appends that of a member.
    pub(crate) fn encode<E>(
        &self,
        out: &mut Vec<u8>,
        mut value: impl FnMut(LocationId, &mut Vec<u8>) -> Result<(), E>,
    ) -> Result<(), E> {
        write_uleb128(out, self.indices.len());
        self.members().try_for_each(|member| {
            out.extend_from_slice(member.tag);
            write_uleb128(out, member.len as usize);
            value(member.cell, out)
        })
    }
}

/// Steps over the BCS of type tags without building them.
struct TagReader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl TagReader<'_> {
    #[inline]
    fn skip(&mut self, len: usize) -> Result<(), MalformedGroup> {
        self.at = self
            .at
            .checked_add(len)
            .filter(|end| *end <= self.bytes.len())
            .ok_or(MalformedGroup)?;
        Ok(())
    }

    #[inline]
    fn length(&mut self) -> Result<usize, MalformedGroup> {
        let mut number = 0;
        for shift in (0..32).step_by(7) {
            let byte = *self.bytes.get(self.at).ok_or(MalformedGroup)?;
            self.at += 1;
            number |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return if byte != 0 || shift == 0 {
                    Ok(number)
                } else {
                    Err(MalformedGroup)
                };
            }
        }
        Err(MalformedGroup)
    }

    #[inline]
    fn byte_string(&mut self) -> Result<usize, MalformedGroup> {
        let len = self.length()?;
        self.skip(len).map(|()| len)
    }

    #[inline]
    fn identifier(&mut self) -> Result<(), MalformedGroup> {
        let len = self.byte_string()?;
        let start = self.at - len;
        if is_common_name(&self.bytes[start..], len) {
            return Ok(());
        }
        match str::from_utf8(&self.bytes[start..self.at]) {
            Ok(name) if Identifier::is_valid(name) => Ok(()),
            _ => Err(MalformedGroup),
        }
    }

    /// A number of at most `most`.
    fn number_up_to(&mut self, most: usize) -> Result<(), MalformedGroup> {
        if self.length()? > most {
            return Err(MalformedGroup);
        }
        Ok(())
    }

    fn struct_tag(&mut self, depth: u32) -> Result<(), MalformedGroup> {
        self.skip(32)?;
        self.identifier()?;
        self.identifier()?;
        (0..self.length()?).try_for_each(|_| self.type_tag(depth + 1))
    }

    fn type_tag(&mut self, depth: u32) -> Result<(), MalformedGroup> {
        const VECTOR: usize = 6;
        const STRUCT: usize = 7;
        const FUNCTION: usize = 11;
        const LAST_PASSING: usize = 2;
        const ALL_ABILITIES: usize = 0xf;
        const LAST_PRIMITIVE: usize = 17;
        match self.length()? {
            _ if depth > MAX_TAG_DEPTH => Err(MalformedGroup),
            VECTOR => self.type_tag(depth + 1),
            STRUCT => self.struct_tag(depth),
            FUNCTION => {
                for _arguments_then_results in 0..2 {
                    for _ in 0..self.length()? {
                        self.number_up_to(LAST_PASSING)?;
                        self.type_tag(depth + 1)?;
                    }
                }
                self.number_up_to(ALL_ABILITIES)
            }
            0..=LAST_PRIMITIVE => Ok(()),
            _ => Err(MalformedGroup),
        }
    }
}

/// Whether the first `len` bytes are a letter and then letters, digits and `_`, as nearly all names
/// are. False also if too few bytes follow them.
///
/// Every tag of every group that is read passes here, so it tests whole windows without a branch,
/// which compiles to vector instructions.
#[inline]
fn is_common_name(bytes: &[u8], len: usize) -> bool {
    const WINDOW: usize = 16;
    const USED_THEN_UNUSED: [[u8; WINDOW]; 2] = [[1; WINDOW], [0; WINDOW]];
    let (windows, _) = bytes.as_chunks::<WINDOW>();
    let Some(windows) = windows.get(..len.div_ceil(WINDOW)) else {
        return false;
    };
    let mut left = len;
    for window in windows {
        let used = left.min(WINDOW);
        let mask = &USED_THEN_UNUSED.as_flattened()[WINDOW - used..][..WINDOW];
        let mut others = 0;
        for (byte, is_used) in window.iter().zip(mask) {
            let is_letter = (byte | 0x20).wrapping_sub(b'a') < 26;
            let is_digit = byte.wrapping_sub(b'0') < 10;
            let is_other = !(is_letter | is_digit | (*byte == b'_'));
            others |= u8::from(is_other) & is_used;
        }
        if others != 0 {
            return false;
        }
        left -= used;
    }
    len != 0 && bytes[0].is_ascii_alphabetic()
}
