//! The memory regions and peripheral addresses of a LiteX SVD file.

use roxmltree::{Document, Node};

use super::{ListedRegion, MapListing, number};

pub(super) fn read(text: &str) -> Result<MapListing, String> {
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

    let mut listing = MapListing::default();
    for node in named("memoryRegion") {
        let name = field(node, "name")?.trim().to_lowercase();
        let start = number_field(node, "baseAddress")?;
        listing.regions.push(ListedRegion { name, start, size: number_field(node, "size")? });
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
