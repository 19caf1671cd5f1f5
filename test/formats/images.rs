//! Every kind of image that a map may be, and what its greys mean.

use std::io::Cursor;

use fleet_mapf::formats::map_server::{Description, Mode, PixelCounts};
use fleet_mapf::formats::{Fault, map_server};
use image::{DynamicImage, GrayImage, ImageFormat, RgbaImage};

use super::assert_refused;

fn trinary() -> Description {
    Description::parse(include_str!("samples/room.yaml"), &mut Vec::new()).unwrap()
}

fn counted(description: &Description, image: &[u8]) -> Result<(Vec<i8>, PixelCounts), Fault> {
    let (map, pixels) = map_server::decode(description, Cursor::new(image), &mut Vec::new())?;
    Ok((map.data().to_vec(), pixels))
}

fn values(description: &Description, image: &[u8]) -> Vec<i8> {
    counted(description, image).unwrap().0
}

fn encoded(image: &DynamicImage, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn pgm(greys: &[u8]) -> Vec<u8> {
    [format!("P5 {} 1 255\n", greys.len()).as_bytes(), greys].concat()
}

/// One row of a PNG of a kind that `image` cannot write.
fn packed_png(depth: png::BitDepth, palette: Option<(&[u8], &[u8])>, row: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 3, 1);
    encoder.set_depth(depth);
    if let Some((colours, alphas)) = palette {
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(colours);
        encoder.set_trns(alphas);
    }
    encoder.write_header().unwrap().write_image_data(row).unwrap();
    bytes
}

#[test]
fn every_form_of_pgm_gives_the_same_map() {
    let forms: [&[u8]; 7] = [
        b"P5\n3 1\n255\n\x00\xcd\xfe",
        b"P5\n# CREATOR: S\xfcd\n3 # wide\n1\n# deep\n255\n\x00\xcd\xfe\n",
        b"P5 3 1 65535\n\x00\x00\xcd\xcd\xfe\xfe",
        b"P5 3 1 1000\n\x00\x00\x03\x20\x03\xe8",
        b"P2\r\n# text\r\n3 1\r\n255\r\n0  205\r\n254",
        b"P2 3 1 15\n0 12 15\n",
        b"P2 3 1 255\n0 # wall\n205 254\n",
    ];
    for form in forms {
        assert_eq!(values(&trinary(), form), [100, -1, 0], "{}", form.escape_ascii());
    }
}

#[test]
fn every_format_colour_type_and_depth_gives_the_same_map() {
    // Whole blocks of one grey, which JPEG keeps.
    let grey = DynamicImage::from(GrayImage::from_fn(24, 8, |x, _| {
        [[0, 205, 254][x as usize / 8]].into()
    }));
    let expected = [[100; 8], [-1; 8], [0; 8]].concat().repeat(8);
    let pngs: [DynamicImage; 8] = [
        grey.clone(),
        grey.to_luma16().into(),
        grey.to_luma_alpha8().into(),
        grey.to_luma_alpha16().into(),
        grey.to_rgb8().into(),
        grey.to_rgb16().into(),
        grey.to_rgba8().into(),
        grey.to_rgba16().into(),
    ];
    for image in &pngs {
        assert_eq!(
            values(&trinary(), &encoded(image, ImageFormat::Png)),
            expected,
            "{:?}",
            image.color()
        );
    }
    for format in [ImageFormat::Bmp, ImageFormat::Jpeg, ImageFormat::Pnm] {
        for image in [&pngs[0], &pngs[4]] {
            assert_eq!(values(&trinary(), &encoded(image, format)), expected, "{format:?}");
        }
    }
}

#[test]
fn packed_and_indexed_pngs_are_unpacked() {
    let read = |depth, palette, row| values(&trinary(), &packed_png(depth, palette, row));
    assert_eq!(read(png::BitDepth::One, None, &[0b0110_0000]), [100, 0, 0]);
    assert_eq!(read(png::BitDepth::Two, None, &[0b0010_1100]), [100, -1, 0]);
    assert_eq!(read(png::BitDepth::Four, None, &[0x0c, 0xf0]), [100, -1, 0]);
    let palette = ([[255; 3], [0; 3], [255; 3]].concat(), [255, 255, 0]);
    assert_eq!(
        read(png::BitDepth::Eight, Some((&palette.0, &palette.1)), &[1, 2, 0]),
        [100, -1, 0]
    );
}

#[test]
fn a_palette_that_ends_within_a_colour_is_refused() {
    let image = packed_png(png::BitDepth::Eight, Some((&[0; 4], &[255])), &[0; 3]);
    assert_refused(counted(&trinary(), &image), None, "palette");
}

#[test]
fn colour_is_read_by_its_luma_and_what_is_not_opaque_is_unknown() {
    let pixels = [[255, 0, 0, 255], [255, 255, 0, 255], [255, 255, 255, 254], [0, 0, 0, 0]];
    let image = RgbaImage::from_raw(4, 1, pixels.concat()).unwrap().into();
    assert_eq!(values(&trinary(), &encoded(&image, ImageFormat::Png)), [100, 0, -1, -1]);
}

#[test]
fn a_threshold_itself_counts_and_negate_turns_the_greys_round() {
    let negated = Description { negate: true, free_thresh: 0.2, occupied_thresh: 0.6, ..trinary() };
    assert_eq!(values(&negated, &pgm(&[51, 52, 152, 153])), [0, -1, -1, 100]);
}

#[test]
fn scale_mode_spreads_the_greys_between_the_thresholds() {
    let scale =
        Description { mode: Mode::Scale, free_thresh: 0.0, occupied_thresh: 0.8, ..trinary() };
    let (values, pixels) = counted(&scale, &pgm(&[255, 254, 153, 0])).unwrap();
    assert_eq!(values, [0, 0, 50, 100]);
    assert_eq!(pixels, PixelCounts { free: 1, occupied: 1, unknown: 0, between: 2 });
}

#[test]
fn raw_mode_keeps_0_to_100() {
    let raw = Description { mode: Mode::Raw, negate: true, ..trinary() };
    assert_eq!(values(&raw, &pgm(&[0, 42, 100, 101, 255])), [0, 42, 100, -1, -1]);
}

#[test]
fn a_bad_image_is_refused_before_its_pixels_are_allocated() {
    let read = |image| counted(&trinary(), image);
    assert_refused(read(b"P5 30000 30000 65535\n"), None, "the limit is 100000000 pixels");
    assert_refused(read(b"P5 3 2 255\n\0\0\0"), None, "cut short");
    assert_refused(read(b"version https://git-lfs"), None, "is not a PGM, PNG");
    assert_refused(read(b"\xef\xbb\xbfP2 1 1 255 0"), None, "byte-order mark");
    assert_refused(read(b""), None, "is not a PGM, PNG");
}
