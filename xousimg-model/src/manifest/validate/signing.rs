//! Checks `sign`.

use super::Checker;

impl Checker<'_> {
    pub(super) fn signing(&mut self) {
        let Some(sign) = &self.image.table.sign else { return };
        if sign.key.is_some() == sign.key_env.is_some() {
            let help = "`key` is a PEM file or \"dev\"; `key-env` names a variable that holds the \
                        PEM text";
            self.refuse("sign", "`sign` needs exactly one of `key` and `key-env`", help);
        }
        for (key, role) in [("sign.loader", &sign.loader), ("sign.swap", &sign.swap)] {
            if role.as_ref().is_some_and(|role| role.key.is_some() && role.key_env.is_some()) {
                self.refuse(
                    key,
                    format!("`{key}` has both `key` and `key-env`"),
                    "keep one of them",
                );
            }
        }
        match (self.image.preset().and_then(|board| board.scheme), sign.scheme) {
            (Some(needed), Some(stated)) if needed != stated => {
                self.refuse(
                    "sign.scheme",
                    format!("this board checks `{}` signatures", needed.name()),
                    "remove `scheme`",
                );
            }
            (None, None) if self.image.table.board.is_none() || self.image.preset().is_some() => {
                let help = "set `sign.scheme` to `precursor` or `baochip`, or remove `sign`";
                self.refuse("sign", "this board has no signature scheme of its own", help);
            }
            _ => {}
        }
    }
}
