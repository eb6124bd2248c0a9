//! Rows in the binary format of Postgres's COPY.

use sqlx::PgConnection;

use crate::error::Result;

/// The signature, no flags and no header extension.
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const NULL: i32 = -1;
const TRAILER: i16 = -1;

pub enum Field<'a> {
    Bigint(i64),
    Double(Option<f64>),
    Bytea(&'a [u8]),
}

pub struct Rows(Vec<u8>);

impl Rows {
    pub fn new() -> Self {
        Self(HEADER.to_vec())
    }

    pub fn push(&mut self, fields: &[Field<'_>]) {
        self.0.extend((fields.len() as i16).to_be_bytes());
        for field in fields {
            match field {
                Field::Bigint(value) => self.value(&value.to_be_bytes()),
                Field::Double(Some(value)) => self.value(&value.to_be_bytes()),
                Field::Double(None) => self.0.extend(NULL.to_be_bytes()),
                Field::Bytea(bytes) => self.value(bytes),
            }
        }
    }

    /// Runs a `COPY ... FROM STDIN BINARY` statement on the rows, if there are any.
    pub async fn copy(mut self, db: &mut PgConnection, statement: &'static str) -> Result<()> {
        if self.0.len() > HEADER.len() {
            self.0.extend(TRAILER.to_be_bytes());
            let mut copy = db.copy_in_raw(statement).await?;
            copy.send(self.0).await?;
            copy.finish().await?;
        }
        Ok(())
    }

    fn value(&mut self, bytes: &[u8]) {
        self.0.extend((bytes.len() as i32).to_be_bytes());
        self.0.extend(bytes);
    }
}
