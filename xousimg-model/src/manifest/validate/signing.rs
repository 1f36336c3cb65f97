//! Checks `sign`.

use super::ImageValidator;
use crate::board::Scheme;
use crate::manifest::schema::KeySource;

impl ImageValidator<'_> {
    fn key_source(&mut self, source: KeySource<'_>) {
        let table = source.table;
        if table == "sign" && source.count() != 1 {
            let message = "`sign` needs exactly one of `key`, `key-env` and `command`";
            let help = "`key` is a file or \"dev\"; `key-env` names a variable that holds the \
                        key's text; `command` is a program that signs";
            self.refuse(table, message, help);
        } else if source.count() > 1 {
            let message = format!("`{table}` has more than one of `key`, `key-env` and `command`");
            self.refuse(table, message, "keep one of them");
        }
        if source.pq_key.is_some() && source.pq_key_env.is_some() {
            let message = format!("`{table}` has both `pq-key` and `pq-key-env`");
            self.refuse(table, message, "keep one of them");
        }
        let command = format!("{table}.command");
        if source.command.is_some_and(|words| words.first().is_none_or(String::is_empty)) {
            let help = "list the program, then its arguments";
            self.refuse(&command, "this command names no program", help);
        }
        let public_key = format!("{table}.public-key");
        if source.command.is_some() && source.public_key.is_none() {
            let help = "give the public key that matches the command's private key";
            self.refuse(&command, format!("`{command}` needs `{public_key}`"), help);
        } else if source.command.is_none() && source.public_key.is_some() {
            let help =
                "remove `public-key`; the keys for Baochip's key slots go in `sign.public-keys`";
            self.refuse(
                &public_key,
                format!("`{public_key}` applies only together with `{command}`"),
                help,
            );
        }
    }

    pub(super) fn signing(&mut self) {
        let Some(sign) = &self.image.table.sign else { return };
        for source in sign.key_sources() {
            self.key_source(source);
        }
        let of_board = self.image.preset().and_then(|board| board.scheme);
        if of_board.or(sign.scheme) == Some(Scheme::Precursor) {
            let slots = sign.pq_public_keys.as_ref().map(|_| "sign.pq-public-keys".to_owned());
            for place in sign
                .key_sources()
                .iter()
                .filter_map(KeySource::post_quantum_manifest_key)
                .chain(slots)
            {
                let message = "only a Baochip checks post-quantum signatures";
                self.refuse(&place, message, format!("remove `{place}`"));
            }
        }
        match (of_board, sign.scheme) {
            (Some(needed), Some(stated)) if needed != stated => {
                self.refuse(
                    "sign.scheme",
                    format!("this board checks `{}` signatures", needed.name()),
                    "remove `scheme`",
                );
            }
            (None, None) if self.image.table.board.is_none() || self.image.preset().is_some() => {
                let help = "set `sign.scheme` to `precursor` or `baochip`, or remove `sign`";
                self.refuse("sign", "this board has no default signature scheme", help);
            }
            _ => {}
        }
    }
}
