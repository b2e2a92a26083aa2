//! The layer of a LAZ chunk that holds the classes, in point formats 6 to 10.

use laz::encoders::ArithmeticEncoder;
use laz::models::{ArithmeticModel, ArithmeticModelBuilder};

const CHANNELS: usize = 4;
/// For each channel: the low five bits of its last class, and whether a return is the only one.
const CONTEXTS: usize = 64;
const CONTEXT_CLASS_MASK: u8 = 0b1_1111;
const CLASSES: u32 = 256;

/// The first point's class is not in the layer, and a chunk of one class has an empty layer.
pub fn class_layer(
    classes: &[u8],
    channels: &[u8],
    is_single: &[bool],
) -> std::io::Result<Vec<u8>> {
    if classes.windows(2).all(|pair| pair[0] == pair[1]) {
        return Ok(Vec::new());
    }
    let mut models: Vec<Option<ArithmeticModel>> = vec![None; CHANNELS * CONTEXTS];
    let mut encoder = ArithmeticEncoder::new(Vec::new());
    let (mut last_of_channel, mut last_of_all) = ([None; CHANNELS], None);
    for ((&class, &channel), &is_single) in classes.iter().zip(channels).zip(is_single) {
        let channel = usize::from(channel) % CHANNELS;
        if let Some(last) = last_of_channel[channel].or(last_of_all) {
            let context = 2 * usize::from(last & CONTEXT_CLASS_MASK) + usize::from(is_single);
            let model = models[channel * CONTEXTS + context]
                .get_or_insert_with(|| ArithmeticModelBuilder::new(CLASSES).build());
            encoder.encode_symbol(model, class.into())?;
        }
        (last_of_channel[channel], last_of_all) = (Some(class), Some(class));
    }
    encoder.done()?;
    Ok(encoder.into_inner())
}
