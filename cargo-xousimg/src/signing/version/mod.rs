//! The version to sign with, from the tags that git has.

pub mod tag;

use std::path::Path;

use xousimg::{Diagnostic, Version};
use xshell::cmd;

use self::tag::Tag;
use crate::os::process;
use crate::ui::terminal::Terminal;

/// As many digits as a signature holds. Git's own choice depends on its settings and on the size
/// of the clone.
const ABBREV: &str = "--abbrev=8";
const PLAIN_TAGS: [&str; 3] = ["--tags", "--match=[vV][0-9]*", "--match=[0-9]*"];
const VERSION_TAGS: [&str; 4] =
    ["--tags", "--match=*[0-9].[0-9]*", "--match=[vV][0-9]*", "--match=*[-_/@][vV][0-9]*"];

/// The output of `git describe`.
#[derive(Clone)]
struct GitDescription {
    tag: String,
    commits_since: u32,
    /// The hash, with git's `g` prefix.
    commit: String,
}

impl GitDescription {
    /// The `Err` is git's reason.
    fn ask(dir: &Path, flags: &[&str]) -> Result<GitDescription, String> {
        let text =
            process::read(dir, |shell| cmd!(shell, "git describe --long {ABBREV} {flags...}"))?;
        GitDescription::parse(&text).ok_or_else(|| format!("it printed `{text}`"))
    }

    fn parse(text: &str) -> Option<GitDescription> {
        let (rest, commit) = text.rsplit_once('-')?;
        let (tag, count) = rest.rsplit_once('-')?;
        let commits_since = count.parse().ok()?;
        Some(GitDescription { tag: tag.to_owned(), commits_since, commit: commit.to_owned() })
    }

    fn has_prefix(&self) -> bool {
        Tag::read(&self.tag).is_some_and(|tag| !tag.prefix.is_empty())
    }

    fn version(self) -> Option<TagVersion> {
        let count = self.commits_since.min(u16::MAX.into());
        let since = if count == 0 { String::new() } else { format!("-{count}-{}", self.commit) };
        let mut losses = Vec::new();
        // Xous has tags such as `v0.9.8-791`, which a signature holds whole.
        let mut version = format!("{}{since}", self.tag).parse().ok();
        if version.is_none() {
            let Tag { release, lost, .. } = Tag::read(&self.tag)?;
            version = format!("{release}{since}").parse().ok();
            if !lost.is_empty() {
                losses.push(format!(
                    "a signature record cannot store the `{lost}` of `{}`",
                    self.tag
                ));
            }
        }
        if count < self.commits_since {
            losses.push(format!("a signature record can count only {count} commits since the tag"));
        }
        Some(TagVersion { version: version?, from: self, losses, nearest: None })
    }
}

/// A version that comes from a tag.
pub struct TagVersion {
    pub version: Version,
    from: GitDescription,
    losses: Vec<String>,
    /// The nearest tag that looks like a version.
    nearest: Option<GitDescription>,
}

impl TagVersion {
    /// Uses the nearest annotated tag, as `xous-tools` does, else the nearest tag that is a
    /// version. A tag with a prefix comes last, since it may be another package's.
    pub fn find(dir: &Path) -> Option<TagVersion> {
        let [annotated, plain, nearest] = std::thread::scope(|scope| {
            let questions = [&[][..], &PLAIN_TAGS, &VERSION_TAGS];
            let threads =
                questions.map(|flags| scope.spawn(move || GitDescription::ask(dir, flags)));
            threads.map(|thread| thread.join().expect("asking git does not panic").ok())
        });
        let candidates = [annotated.filter(|found| !found.has_prefix()), plain, nearest.clone()];
        let described = candidates.into_iter().flatten().find_map(GitDescription::version)?;
        Some(TagVersion { nearest, ..described })
    }

    /// Each way in which the version is not what the nearest tag says.
    pub fn caveats(self) -> Vec<String> {
        let TagVersion { from, losses: mut caveats, nearest, .. } = self;
        if let Some(nearest) = nearest
            && nearest.commits_since < from.commits_since
        {
            let reason = if Tag::read(&nearest.tag).is_none() {
                "is not a version that a signature can hold"
            } else if nearest.has_prefix() {
                "has a prefix before the version"
            } else {
                "is not annotated (`git tag -a`)"
            };
            caveats.push(format!(
                "`{}` is used because the nearer tag `{}` {reason}",
                from.tag, nearest.tag
            ));
        }
        caveats
    }
}

/// Why [`TagVersion::find`] found nothing.
pub fn why_no_version(dir: &Path) -> String {
    let reason = match GitDescription::ask(dir, &["--tags"]) {
        Ok(GitDescription { tag, .. }) => {
            return format!(
                "the tag `{tag}` is not a version like `v1.2.0`, with numbers up to 65535"
            );
        }
        Err(reason) => reason.split_whitespace().collect::<Vec<_>>().join(" "),
    };
    match process::read(dir, |shell| cmd!(shell, "git rev-parse --is-shallow-repository")) {
        Ok(answer) if answer == "true" => format!(
            "`git describe` finds no tag in this shallow clone ({reason}); `git fetch --unshallow \
             --tags` gets the tags"
        ),
        Ok(_) => format!("`git describe` finds no tag here ({reason})"),
        Err(_) => format!("`git describe` failed ({reason})"),
    }
}

/// Says that `version` may not be the one meant, if there are `reasons`. `setting` is the key or
/// flag that states a version.
pub fn version_warning(version: Version, reasons: &[String], setting: &str) -> Option<Diagnostic> {
    let (first, others) = reasons.split_first()?;
    let mut warning = Diagnostic::warning("version", format!("signing as {version}: {first}"));
    warning.notes.extend_from_slice(others);
    Some(warning.help(format!("set the version with `{setting}`")))
}

/// For signing without a manifest: `git describe` here, or else zero with a warning.
pub fn version_or_zero(flag: &str, terminal: &Terminal) -> Version {
    let dir = Path::new(".");
    let (version, reasons) = match TagVersion::find(dir) {
        Some(described) => (described.version, described.caveats()),
        None => (Version::default(), vec![why_no_version(dir)]),
    };
    if let Some(warning) = version_warning(version, &reasons, flag) {
        terminal.report(&warning.into());
    }
    version
}
