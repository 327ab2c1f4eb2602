//! Input that is compressed with gzip.

use std::io::{self, Cursor, Read};

use flate2::bufread::MultiGzDecoder;

use super::error::MAX_UNPACKED_BYTES;

const MAGIC: [u8; 2] = [0x1f, 0x8b];

/// `input`, unpacked if it is gzip.
///
/// A first pass keeps nothing of what it unpacks. So a file that is damaged or too large is refused
/// before any of it is parsed, and with no more memory than its packed size.
pub(super) fn unpacked<'a>(mut input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut packed = Vec::new();
    input
        .by_ref()
        .take(MAGIC.len() as u64)
        .read_to_end(&mut packed)?;
    if packed != MAGIC {
        return Ok(Box::new(Cursor::new(packed).chain(input)));
    }
    let limit = MAX_UNPACKED_BYTES as u64;
    let too_large = || {
        let cause = format!(
            "the gzip data unpacks to more than {} MiB; unpack it first to check it anyway",
            limit >> 20
        );
        io::Error::new(io::ErrorKind::FileTooLarge, cause)
    };
    if input.take(limit).read_to_end(&mut packed)? as u64 == limit {
        return Err(too_large());
    }
    match io::copy(
        &mut MultiGzDecoder::new(&packed[..]).take(limit + 1),
        &mut io::sink(),
    ) {
        Ok(size) if size > limit => Err(too_large()),
        Ok(_) => Ok(Box::new(MultiGzDecoder::new(Cursor::new(packed)))),
        Err(error) => Err(io::Error::new(
            io::ErrorKind::InvalidData,
            format!("the gzip data is damaged or cut short: {error}"),
        )),
    }
}
