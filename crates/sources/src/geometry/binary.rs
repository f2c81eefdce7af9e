//! WKB, in its ISO and extended flavours.
//!
//! The `wkb` crate does not check the members of a multi-geometry, and panics on damaged ones. The
//! tests compare this reader with it.

use geo_types::Coord;

use super::vertices::{GeometryFault, Vertices};
use crate::limits;

pub(super) const POINT: u32 = 1;
pub(super) const LINE: u32 = 2;
pub(super) const POLYGON: u32 = 3;
pub(super) const MULTI_POINT: u32 = 4;
pub(super) const MULTI_LINE: u32 = 5;
pub(super) const MULTI_POLYGON: u32 = 6;
pub(super) const COLLECTION: u32 = 7;
const ARCS: u32 = 8;
const COMPOUND_CURVE: u32 = 9;
const CURVE_POLYGON: u32 = 10;
const MULTI_CURVE: u32 = 11;
const MULTI_SURFACE: u32 = 12;

/// Adds the vertices of WKB or EWKB, and returns its SRID.
#[inline]
pub(super) fn wkb(bytes: &[u8], shape: &mut Vertices) -> Result<Option<u32>, GeometryFault> {
    // Nearly every trip is a little-endian LineString in two dimensions, which is a count and then
    // the coordinates.
    if let [1, 2, 0, 0, 0, a, b, c, d, coordinates @ ..] = bytes
        && coordinates.len() as u64 == 16 * u64::from(u32::from_le_bytes([*a, *b, *c, *d]))
    {
        let pairs = coordinates.as_chunks::<8>().0.as_chunks::<2>().0;
        let points = pairs.iter().map(|&[x, y]| Coord {
            x: f64::from_le_bytes(x),
            y: f64::from_le_bytes(y),
        });
        return shape.add_part(pairs.len(), points).map(|()| None);
    }
    any_wkb(bytes, shape)
}

fn any_wkb(bytes: &[u8], shape: &mut Vertices) -> Result<Option<u32>, GeometryFault> {
    if bytes.is_empty() {
        return Ok(None);
    }
    let mut cursor = WkbCursor::new(bytes);
    let header = cursor.header()?;
    shape.is_point = header.kind == POINT;
    cursor.body(&header, shape, 0)?;
    cursor.finish().map(|()| header.srid)
}

pub(super) fn invalid(cause: impl ToString) -> GeometryFault {
    GeometryFault::Invalid("WKB", cause.to_string())
}

pub(super) struct WkbHeader {
    pub kind: u32,
    /// As ISO counts them in thousands: 1 for Z, and 2 more for M.
    pub dimensions: u32,
    pub srid: Option<u32>,
}

impl WkbHeader {
    /// The size of a vertex in bytes.
    pub(super) fn stride(&self) -> usize {
        8 * (2 + self.dimensions.count_ones() as usize)
    }
}

pub(super) struct WkbCursor<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> WkbCursor<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            rest: bytes,
            big_endian: false,
        }
    }

    /// Of the geometry whose header was read last.
    pub(super) fn is_big_endian(&self) -> bool {
        self.big_endian
    }

    /// Refuses bytes that are left: a count that is too small would lose vertices unnoticed.
    pub(super) fn finish(self) -> Result<(), GeometryFault> {
        match self.rest {
            [] => Ok(()),
            _ => Err(invalid("bytes follow the geometry's end")),
        }
    }

    pub(super) fn take(&mut self, count: usize) -> Result<&'a [u8], GeometryFault> {
        self.rest
            .split_off(..count)
            .ok_or_else(|| invalid("it ends too early"))
    }

    pub(super) fn word(&mut self) -> Result<u32, GeometryFault> {
        let word = self.take(4)?.as_chunks().0[0];
        Ok(if self.big_endian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        })
    }

    pub(super) fn header(&mut self) -> Result<WkbHeader, GeometryFault> {
        self.big_endian = match self.take(1)? {
            [0] => true,
            [1] => false,
            _ => return Err(invalid("it does not start with a byte order")),
        };
        // EWKB flags Z, M and an SRID in the top three bits. ISO adds 1000 for Z and 2000 for M.
        let code = self.word()?;
        let flags = code >> 29;
        let iso = code & 0x1fff_ffff;
        if iso >= 4000 {
            return Err(invalid(format!("{iso} is no type of geometry")));
        }
        let dimensions = (flags >> 2) | (flags & 2) | (iso / 1000);
        let srid = if flags & 1 == 1 {
            Some(self.word()?)
        } else {
            None
        };
        Ok(WkbHeader {
            kind: iso % 1000,
            dimensions,
            srid,
        })
    }

    pub(super) fn member(&mut self, kind: u32) -> Result<WkbHeader, GeometryFault> {
        Some(self.header()?)
            .filter(|header| header.kind == kind)
            .ok_or_else(|| invalid("a member has the wrong type"))
    }

    fn vertices(
        &mut self,
        count: usize,
        header: &WkbHeader,
    ) -> Result<impl Iterator<Item = Coord> + use<'a>, GeometryFault> {
        let big_endian = self.big_endian;
        let float = move |bytes| {
            if big_endian {
                f64::from_be_bytes(bytes)
            } else {
                f64::from_le_bytes(bytes)
            }
        };
        let vertices = self
            .take(count.saturating_mul(header.stride()))?
            .chunks_exact(header.stride());
        Ok(vertices
            .map(|vertex| vertex.as_chunks().0)
            .map(move |axes| Coord {
                x: float(axes[0]),
                y: float(axes[1]),
            }))
    }

    /// An empty point is written as NaN.
    fn point(&mut self, header: &WkbHeader) -> Result<Option<Coord>, GeometryFault> {
        Ok(self
            .vertices(1, header)?
            .find(|point| !(point.x.is_nan() && point.y.is_nan())))
    }

    fn line(&mut self, header: &WkbHeader, shape: &mut Vertices) -> Result<(), GeometryFault> {
        let count = self.word()? as usize;
        shape.add_part(count, self.vertices(count, header)?)
    }

    fn polygon(&mut self, header: &WkbHeader, shape: &mut Vertices) -> Result<(), GeometryFault> {
        shape.add_polygon((0..self.word()?).map(|_| {
            let count = self.word()? as usize;
            Ok(self.vertices(count, header)?.collect())
        }))
    }

    /// The vertices of a curve. An arc is taken as the two chords through its three points.
    fn curve(&mut self, header: &WkbHeader) -> Result<Vec<Coord>, GeometryFault> {
        let stretch = |cursor: &mut Self, header: &WkbHeader| match header.kind {
            LINE | ARCS => cursor
                .word()
                .and_then(|count| cursor.vertices(count as usize, header)),
            _ => Err(invalid("a member has the wrong type")),
        };
        if header.kind != COMPOUND_CURVE {
            return Ok(stretch(self, header)?.collect());
        }
        let mut points = Vec::new();
        for _ in 0..self.word()? {
            let member = self.header()?;
            let mut more = stretch(self, &member)?.peekable();
            // Each stretch starts where the one before it has ended.
            more.next_if(|first| Some(first) == points.last());
            points.extend(more);
        }
        Ok(points)
    }

    fn body(
        &mut self,
        header: &WkbHeader,
        shape: &mut Vertices,
        depth: usize,
    ) -> Result<(), GeometryFault> {
        match header.kind {
            POINT => shape.add_part(1, self.point(header)?.into_iter()),
            LINE => self.line(header, shape),
            POLYGON => self.polygon(header, shape),
            MULTI_POINT => {
                shape.is_scattered = true;
                let mut points = Vec::new();
                for _ in 0..self.word()?.min(limits::VERTICES as u32 + 1) {
                    points.extend(self.member(POINT).and_then(|header| self.point(&header))?);
                }
                shape.add_part(points.len(), points.into_iter())
            }
            MULTI_LINE => (0..self.word()?).try_for_each(|_| {
                self.member(LINE)
                    .and_then(|header| self.line(&header, shape))
            }),
            MULTI_POLYGON => {
                shape.allow_area("MultiPolygon")?;
                (0..self.word()?).try_for_each(|_| {
                    self.member(POLYGON)
                        .and_then(|header| self.polygon(&header, shape))
                })
            }
            ARCS | COMPOUND_CURVE => self
                .curve(header)
                .and_then(|points| shape.add_part(points.len(), points.into_iter())),
            CURVE_POLYGON => shape.add_polygon(
                (0..self.word()?).map(|_| self.header().and_then(|ring| self.curve(&ring))),
            ),
            COLLECTION | MULTI_CURVE | MULTI_SURFACE if depth >= limits::NESTING => {
                Err(GeometryFault::TooDeep)
            }
            COLLECTION | MULTI_CURVE | MULTI_SURFACE => (0..self.word()?).try_for_each(|_| {
                self.header()
                    .and_then(|header| self.body(&header, shape, depth + 1))
            }),
            other => Err(GeometryFault::unknown_type(other)),
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;
    use wkb::Endianness;
    use wkb::writer::{WriteOptions, write_geometry};

    use super::*;

    pub(in super::super) const SAMPLES: [&str; 7] = [
        "POINT M (1 2 3)",
        "LINESTRING (1 2, 3 4, 5 6)",
        "MULTIPOINT Z ((1 2 3), (4 5 6))",
        "MULTILINESTRING ZM ((1 2 0 0, 3 4 0 0), (5 6 0 0, 7 8 0 0))",
        "GEOMETRYCOLLECTION (POINT (1 2), LINESTRING EMPTY, GEOMETRYCOLLECTION (LINESTRING (3 4, \
         5 6)))",
        "GEOMETRYCOLLECTION (POINT (1 2), POLYGON ((0 0, 1 0, 1 1, 0 0)))",
        "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1)), ((0 1, 0 5, 3 5, 0 1)))",
    ];

    /// A copy with up to two faults.
    pub(in super::super) fn mangle(bytes: &[u8], random: &mut Pcg64) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        for _ in 0..random.random_range(0..3) {
            let at = random.random_range(0..bytes.len());
            let other = bytes[random.random_range(0..bytes.len())];
            match random.random_range(0..6) {
                0 => bytes.truncate(at + 1),
                1 => bytes.insert(at, other),
                2 => bytes[at] = other,
                3 => bytes[at] = random.random_range(0..8),
                _ => bytes[at] = random.random(),
            }
        }
        bytes
    }

    /// The outcome as text, in which NaN equals itself.
    fn outcome(read: impl FnOnce(&mut Vertices) -> Result<(), GeometryFault>) -> String {
        let mut shape = Vertices::new(true);
        format!("{:?}", read(&mut shape).map(|()| shape))
    }

    #[test]
    fn sound_wkb_reads_as_the_crate_does_and_mangled_wkb_never_panics() {
        let mut random = Pcg64::seed_from_u64(1);
        for (sample, endianness) in SAMPLES.iter().flat_map(|one| {
            [
                (one, Endianness::LittleEndian),
                (one, Endianness::BigEndian),
            ]
        }) {
            let mut bytes = Vec::new();
            write_geometry(
                &mut bytes,
                &sample.parse::<wkt::Wkt<f64>>().unwrap(),
                &WriteOptions { endianness },
            )
            .unwrap();
            let expected = outcome(|shape| shape.add(&wkb::reader::read_wkb(&bytes).unwrap()));
            assert_eq!(
                outcome(|shape| wkb(&bytes, shape).map(drop)),
                expected,
                "{sample}"
            );
            for _ in 0..2000 {
                let bytes = mangle(&bytes, &mut random);
                assert_eq!(
                    outcome(|shape| wkb(&bytes, shape).map(drop)),
                    outcome(|shape| any_wkb(&bytes, shape).map(drop))
                );
            }
        }
    }

    #[test]
    fn too_many_vertices_are_refused_before_they_are_read() {
        let count = limits::VERTICES + 1;
        let mut bytes = vec![0; 9 + 16 * count];
        bytes[..2].copy_from_slice(&[1, 2]);
        bytes[5..9].copy_from_slice(&(count as u32).to_le_bytes());
        assert_eq!(
            wkb(&bytes, &mut Vertices::default()),
            Err(GeometryFault::TooManyVertices)
        );
    }
}
