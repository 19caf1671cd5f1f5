//! Boxes as one mesh. A physics engine checks a robot against a mesh far faster than against its boxes.

use nalgebra::Vector3;

/// A box that stands on the floor, by its lowest and its highest corner.
pub(super) type Block = [Vector3<f64>; 2];

/// The top and the four sides, each with its corners anticlockwise from outside. A corner's bits say whether
/// it is at the high end in x, y and z.
const FACES: [[u8; 4]; 5] = [[4, 5, 7, 6], [0, 1, 5, 4], [1, 3, 7, 5], [3, 2, 6, 7], [2, 0, 4, 6]];

/// A binary STL file.
pub(super) fn stl(blocks: &[Block]) -> Vec<u8> {
    let mut bytes = vec![0; 80];
    bytes.extend(((2 * FACES.len() * blocks.len()) as u32).to_le_bytes());
    for block in blocks {
        let corner =
            |bits: u8| Vector3::from_fn(|axis, _| block[usize::from(bits >> axis & 1)][axis]);
        for [a, b, c, d] in FACES.map(|face| face.map(corner)) {
            let normal = (b - a).cross(&(c - a)).normalize();
            for triangle in [[normal, a, b, c], [normal, a, c, d]] {
                let numbers = triangle.iter().flatten();
                bytes.extend(numbers.flat_map(|&number| (number as f32).to_le_bytes()));
                bytes.extend([0, 0]);
            }
        }
    }
    bytes
}
