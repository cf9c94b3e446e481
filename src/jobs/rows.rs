//! Keeps rows that came in no file as if they had, so that every input has its bytes.

use anyhow::Result;

pub fn csv_of(rows: &[Vec<String>]) -> Result<Vec<u8>> {
    let mut table = csv::Writer::from_writer(Vec::new());
    for row in rows {
        table.write_record(row)?;
    }
    Ok(table.into_inner()?)
}
