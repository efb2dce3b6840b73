//! Flat values against BCS that is made on the side.

#[allow(unsafe_code)]
mod collector;
mod layouts;
mod samples;

use fastrand::Rng;
use monomove_memory::{Decoding, HandleTable, Heap, OwnedValue, Region, StaleHandle, ValueError};
use samples::EncodedSample;

#[test]
fn values_keep_their_bytes_and_sizes_when_decoded_copied_and_frozen() {
    let mut heap = Box::<Heap>::default();
    for seed in 0..2000 {
        let mut rng = Rng::with_seed(seed);
        let layout = samples::layout(&mut rng, 4);
        let EncodedSample {
            bytes,
            units,
            depth,
        } = EncodedSample::of(&mut rng, &layout);
        let region = Region::new();
        let owned = heap
            .decode(&layout, &bytes, &mut Decoding::default())
            .unwrap();
        let stored = OwnedValue::decode(&layout, &bytes, &mut Decoding::default()).unwrap();
        let copies =
            [owned.as_ref(), stored.frozen().value()].map(|original| heap.copy(original).unwrap());
        let frozen = region.freeze(copies[0].as_ref()).unwrap();
        for value in [
            owned.as_ref(),
            stored.frozen().value(),
            copies[0].as_ref(),
            copies[1].as_ref(),
            frozen.value(),
        ] {
            let measure = value.measure().unwrap();
            assert_eq!(value.to_bcs().unwrap(), bytes, "seed {seed}");
            assert_eq!(
                (measure.encoded_len, measure.abstract_size, measure.depth),
                (bytes.len() as u64, units, depth),
                "seed {seed}"
            );
            assert_eq!(value.equals(owned.as_ref()), Ok(true), "seed {seed}");
        }
        let other = EncodedSample::of(&mut rng, &layout).bytes;
        let order = heap
            .decode(&layout, &other, &mut Decoding::default())
            .unwrap()
            .as_ref()
            .compare(owned.as_ref());
        assert_eq!(order.unwrap().is_eq(), other == bytes, "seed {seed}");
        heap.reset();
    }
}

#[test]
fn bytes_that_are_cut_extended_or_changed_are_refused_or_kept_exactly() {
    for seed in 0..2000 {
        let mut rng = Rng::with_seed(seed);
        let layout = samples::layout(&mut rng, 3);
        let mut bytes = EncodedSample::of(&mut rng, &layout).bytes;
        let decode = |bytes: &[u8]| {
            OwnedValue::decode(&layout, bytes, &mut Decoding::default())?
                .frozen()
                .value()
                .to_bcs()
        };
        assert_eq!(
            decode(&bytes[..rng.usize(..bytes.len())]),
            Err(ValueError::Malformed),
            "seed {seed}"
        );
        assert_eq!(
            decode(&[&bytes[..], &[0]].concat()),
            Err(ValueError::Malformed),
            "seed {seed}"
        );
        let at = rng.usize(..bytes.len().min(40));
        bytes[at] = rng.u8(..);
        assert!(
            decode(&bytes).map_or_else(
                |error| error == ValueError::Malformed,
                |again| again == bytes
            ),
            "seed {seed}"
        );
    }
}

#[test]
fn a_handle_is_stale_once_taken_and_never_names_a_later_entry() {
    let mut table = HandleTable::default();
    let taken = table.insert('a');
    let kept = table.insert('b');
    assert_eq!(table.take(taken), Ok('a'));
    assert_eq!(
        (table.get(taken), table.get(kept)),
        (Err(StaleHandle), Ok(&'b'))
    );
    table.clear();
    let later = [table.insert('c'), table.insert('d')];
    assert_eq!(
        (table.get(kept), table.get(later[1])),
        (Err(StaleHandle), Ok(&'d'))
    );
}
