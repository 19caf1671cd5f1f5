//! An image of any colour type and depth, as the 8-bit greys that Nav2 makes of it.

use std::io::{self, BufRead, BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

use image::codecs::pnm::PnmDecoder;
use image::{DynamicImage, ImageBuffer, ImageDecoder, ImageReader, ImageResult, Pixel};

use crate::formats::Fault;
use crate::model::floor::Occupancy;

/// Decodes an image, once its header has shown it to be within the limits.
///
/// A decoder that panics on a damaged file must not take the planner down with it.
pub(super) fn decode(bytes: impl BufRead + Seek) -> Result<DynamicImage, Fault> {
    catch_unwind(AssertUnwindSafe(|| by_content(bytes)))
        .unwrap_or_else(|_| Err(Fault::new("is damaged: its decoder gave up")))
}

fn by_content(mut bytes: impl BufRead + Seek) -> Result<DynamicImage, Fault> {
    match bytes.fill_buf().map_err(Fault::new)? {
        [b'P', b'1'..=b'3', ..] => {
            let text = Uncommented { text: bytes, in_comment: false };
            return within_limits(PnmDecoder::new(BufReader::new(text)));
        }
        [0xef, 0xbb, 0xbf, ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
            return Err(Fault::new(
                "begins with a byte-order mark: save a text PGM as plain ASCII",
            ));
        }
        [0x89, b'P', b'N', b'G', ..] => {
            if palette_length(&mut bytes).is_ok_and(|length| length % 3 != 0) {
                return Err(Fault::new("is damaged: its palette ends within a colour"));
            }
            bytes.rewind().map_err(Fault::new)?;
        }
        _ => {}
    }
    let reader = ImageReader::new(bytes).with_guessed_format().map_err(Fault::new)?;
    if !reader.format().is_some_and(|format| format.reading_enabled()) {
        return Err(Fault::new("is not a PGM, PNG, BMP, JPEG or GIF image: convert it to one"));
    }
    within_limits(reader.into_decoder())
}

/// The bytes in a PNG's palette, or 0 if it has none. `png` panics unless they are whole colours.
fn palette_length(png: &mut (impl Read + Seek)) -> io::Result<u32> {
    const SIGNATURE: i64 = 8;
    const CHECKSUM: i64 = 4;
    png.seek_relative(SIGNATURE)?;
    loop {
        let mut header = [[0; 4]; 2];
        png.read_exact(header.as_flattened_mut())?;
        let length = u32::from_be_bytes(header[0]);
        match &header[1] {
            b"PLTE" => return Ok(length),
            b"IDAT" => return Ok(0),
            _ => png.seek_relative(i64::from(length) + CHECKSUM)?,
        }
    }
}

fn within_limits(decoder: ImageResult<impl ImageDecoder>) -> Result<DynamicImage, Fault> {
    let damaged = |error| Fault::new(format!("is damaged or cut short: {error}"));
    let decoder = decoder.map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    Occupancy::check_size(width as usize, height as usize).map_err(Fault::new)?;
    DynamicImage::from_decoder(decoder).map_err(damaged)
}

/// A text PGM with its comments blanked. Nav2 allows them among the pixels, and `image` does not.
struct Uncommented<R> {
    text: R,
    in_comment: bool,
}

impl<R: Read> Read for Uncommented<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(buffer)?;
        for byte in &mut buffer[..length] {
            self.in_comment = *byte == b'#' || (self.in_comment && !b"\r\n".contains(byte));
            if self.in_comment {
                *byte = b' ';
            }
        }
        Ok(length)
    }
}

/// The `value` of each pixel's grey and of whether it is opaque, with the image's last row first.
pub(super) fn bottom_up(image: &DynamicImage, value: impl FnMut(u8, bool) -> i8) -> Vec<i8> {
    match image {
        DynamicImage::ImageLuma8(image) => convert(image, value),
        DynamicImage::ImageLumaA8(image) => convert(image, value),
        DynamicImage::ImageRgb8(image) => convert(image, value),
        DynamicImage::ImageRgba8(image) => convert(image, value),
        DynamicImage::ImageLuma16(image) => convert(image, value),
        DynamicImage::ImageLumaA16(image) => convert(image, value),
        DynamicImage::ImageRgb16(image) => convert(image, value),
        DynamicImage::ImageRgba16(image) => convert(image, value),
        other => convert(&other.to_rgba16(), value),
    }
}

fn convert<P: Pixel<Subpixel: Into<u32>>>(
    image: &ImageBuffer<P, Vec<P::Subpixel>>,
    mut value: impl FnMut(u8, bool) -> i8,
) -> Vec<i8> {
    let full: u32 = <P::Subpixel as image::Primitive>::DEFAULT_MAX_VALUE.into();
    let mut values = Vec::with_capacity(image.width() as usize * image.height() as usize);
    for row in image.rows().rev() {
        values.extend(row.map(|pixel| {
            let [red, green, blue, alpha] =
                pixel.to_rgba().0.map(|level| level.into() * (0xffff / full));
            // Rec. 601 luma. A pixel that is already grey keeps its level.
            let luma = (299 * red + 587 * green + 114 * blue + 500) / 1000;
            value((luma / 257) as u8, alpha == 0xffff)
        }));
    }
    values
}
