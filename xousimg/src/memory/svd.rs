//! The memory regions and peripheral addresses of a LiteX SVD file.

use roxmltree::{Document, Node};

use super::{Listed, Listing, number};

const MAX_DEPTH: usize = 64;

pub(super) fn read(text: &str) -> Result<Listing, String> {
    check_depth(text)?;
    let document =
        Document::parse(text.trim_start()).map_err(|error| format!("invalid XML: {error}"))?;
    let named = |tag: &'static str| document.descendants().filter(move |node| is_named(node, tag));
    let located = |node: Node<'_, '_>, cause: String| {
        format!("line {}: {cause}", document.text_pos_at(node.range().start).row)
    };
    let field = |node: Node<'_, '_>, tag: &str| {
        let child = node.children().find(|child| is_named(child, tag));
        let child = child
            .ok_or_else(|| located(node, format!("<{}> has no <{tag}>", node.tag_name().name())))?;
        Ok::<String, String>(
            child.children().filter(Node::is_text).filter_map(|part| part.text()).collect(),
        )
    };
    let number_field = |node: Node<'_, '_>, tag: &str| {
        number(&field(node, tag)?).map_err(|cause| located(node, cause))
    };

    let mut listing = Listing::default();
    for node in named("memoryRegion") {
        let name = field(node, "name")?.trim().to_lowercase();
        let start = number_field(node, "baseAddress")?;
        listing.regions.push(Listed { name, start, size: number_field(node, "size")? });
    }
    for node in named("peripheral") {
        listing.peripherals.push(number_field(node, "baseAddress")?);
    }
    if listing.regions.is_empty() {
        return Err("it has no <memoryRegion> under <vendorExtensions>".to_owned());
    }
    Ok(listing)
}

fn is_named(node: &Node<'_, '_>, tag: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(tag)
}

/// The XML parser recurses for each open element.
fn check_depth(mut text: &str) -> Result<(), String> {
    let mut depth: usize = 0;
    while let Some((_, rest)) = text.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
            .into_iter()
            .find(|(open, _)| rest.starts_with(open));
        if let Some((open, close)) = skipped {
            text = rest[open.len()..].split_once(close).map_or("", |(_, after)| after);
            continue;
        }
        let mut quote = None;
        let end = rest.find(|c: char| {
            match quote {
                None if c == '"' || c == '\'' => quote = Some(c),
                Some(open) if c == open => quote = None,
                _ => {}
            }
            c == '>' && quote.is_none()
        });
        let (tag, after) = rest.split_at(end.unwrap_or(rest.len()));
        text = after;
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            return Err(format!("its elements nest over {MAX_DEPTH} deep"));
        }
    }
    Ok(())
}
