//! A scene as a PDF of one page, with its font embedded as publishers demand.

use std::collections::BTreeMap;
use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use subsetter::GlyphRemapper;
use ttf_parser::GlyphId;

use super::font::{self, FACE, SIZE};
use super::scene::{Colour, HATCH_WIDTH, Hatch, Item, Label, Pen, Point, Scene, Shape};

/// By this a figure is known to be ours: the marker is `nand` with the top bits set.
pub(in crate::report) const START: &[u8] = b"%PDF-1.4\n%\xee\xe1\xee\xe4";
const FONT: Name<'_> = Name(b"F");
const IDENTITY: SystemInfo<'_> = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

struct Painter {
    content: Content,
    glyphs: GlyphRemapper,
    /// By their glyphs in the subset.
    characters: BTreeMap<u16, char>,
}

fn rgb(colour: Colour) -> [f32; 3] {
    colour.parts().map(|part| part as f32 / 255.0)
}

fn short(length: f64) -> f32 {
    (length * 100.0).round() as f32 / 100.0
}

fn deflated(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).map_err(|cause| cause.to_string())
}

impl Painter {
    fn fill_with(&mut self, colour: Colour) {
        let [red, green, blue] = rgb(colour);
        self.content.set_fill_rgb(red, green, blue);
    }

    fn stroke(&mut self, outlines: &[Vec<Point>], is_closed: bool, pen: Pen) {
        let [red, green, blue] = rgb(pen.colour);
        self.content.set_stroke_rgb(red, green, blue).set_line_width(pen.width as f32);
        self.content.set_dash_pattern(pen.dashes.iter().copied(), 0.0);
        self.trace(outlines, is_closed).stroke();
    }

    fn trace(&mut self, outlines: &[Vec<Point>], is_closed: bool) -> &mut Content {
        for (&(x, y), rest) in outlines.iter().filter_map(|points| points.split_first()) {
            self.content.move_to(short(x), short(y));
            rest.iter().for_each(|&(x, y)| _ = self.content.line_to(short(x), short(y)));
            if is_closed {
                self.content.close_path();
            }
        }
        &mut self.content
    }

    /// As plain lines, since viewers and printers blur PDF's own patterns.
    fn hatch(&mut self, outlines: &[Vec<Point>], hatch: Hatch) {
        let mut lines = Vec::new();
        for degrees in std::iter::once(hatch.degrees).chain(hatch.is_crossed.then_some(hatch.degrees + 90.0)) {
            let (sin, cos) = libm::sincos(degrees.to_radians());
            let extent = |of: &dyn Fn(&Point) -> f64| {
                outlines
                    .iter()
                    .flatten()
                    .map(of)
                    .fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)))
            };
            let ((start, end), (low, high)) =
                (extent(&|(x, y)| x * cos + y * sin), extent(&|(x, y)| y * cos - x * sin));
            for line in (low / hatch.gap).floor() as i32..(high / hatch.gap).ceil() as i32 {
                let aside = (f64::from(line) + 0.5) * hatch.gap;
                lines.push([start, end].map(|along| (along * cos - aside * sin, along * sin + aside * cos)).into());
            }
        }
        self.content.save_state();
        self.trace(outlines, true).clip_nonzero().end_path();
        self.stroke(&lines, false, Pen::solid(hatch.colour, HATCH_WIDTH));
        self.content.restore_state();
    }

    fn shape(&mut self, Shape { outlines, fill, hatch, pen, .. }: &Shape) {
        if let Some(fill) = *fill {
            self.fill_with(fill);
            self.trace(outlines, true).fill_nonzero();
        }
        hatch.iter().for_each(|&hatch| self.hatch(outlines, hatch));
        pen.iter().for_each(|&pen| self.stroke(outlines, fill.is_some(), pen));
    }

    fn label(&mut self, label: &Label) {
        let mut codes = Vec::new();
        for character in label.text.chars() {
            let glyph = self.glyphs.remap(font::glyph(character).0);
            self.characters.insert(glyph, if glyph == 0 { char::REPLACEMENT_CHARACTER } else { character });
            codes.extend(glyph.to_be_bytes());
        }
        // The page is upside down, to have its origin at the top, so the text is too.
        let [a, b, c, d] = if label.is_turned { [0.0, -1.0, -1.0, 0.0] } else { [1.0, 0.0, 0.0, -1.0] };
        self.fill_with(label.colour);
        self.content.begin_text().set_font(FONT, SIZE as f32);
        self.content.set_text_matrix([a, b, c, d, short(label.at.0), short(label.at.1)]).show(Str(&codes)).end_text();
    }

    /// Takes five objects, from `first` on.
    fn embed_font(&self, pdf: &mut Pdf, first: Ref) -> Result<(), String> {
        let [glyphs, descriptor, file, unicode] = [1, 2, 3, 4].map(|after| Ref::new(first.get() + after));
        // Different subsets in one paper need different tags.
        let sum = self.glyphs.remapped_gids().fold(0, |sum: u64, glyph| (sum * 8191 + u64::from(glyph)) % 26u64.pow(6));
        let tag = (0..6).map(|place| b'A' + (sum / 26u64.pow(place) % 26) as u8);
        let name: Vec<u8> = tag.chain(*b"+DejaVuSansCondensed").collect();
        let name = Name(&name);
        pdf.type0_font(first)
            .base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(unicode);

        let mut cid = pdf.cid_font(glyphs);
        cid.subtype(CidFontType::Type2).base_font(name).system_info(IDENTITY).font_descriptor(descriptor);
        cid.cid_to_gid_map_predefined(Name(b"Identity"));
        let widths = self.glyphs.remapped_gids().map(|glyph| short(font::advance(GlyphId(glyph)) * 1e3));
        cid.widths().consecutive(0, widths);
        cid.finish();

        let (scaled, all) =
            (|units: i16| f32::from(units) * 1e3 / f32::from(FACE.units_per_em()), FACE.global_bounding_box());
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(scaled(all.x_min), scaled(all.y_min), scaled(all.x_max), scaled(all.y_max)))
            .italic_angle(0.0)
            .ascent(scaled(FACE.ascender()))
            .descent(scaled(FACE.descender()))
            .cap_height(scaled(FACE.capital_height().unwrap_or(FACE.ascender())))
            .stem_v(80.0)
            .font_file2(file);
        let subset = subsetter::subset(font::file(), 0, &self.glyphs).map_err(|cause| cause.to_string())?;
        pdf.stream(file, &deflated(&subset)?).filter(Filter::FlateDecode).pair(Name(b"Length1"), subset.len() as i32);

        let mut map = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
        self.characters.iter().for_each(|(&glyph, &character)| map.pair(glyph, character));
        pdf.cmap(unicode, &map.finish());
        Ok(())
    }
}

pub(super) fn write(scene: &Scene, title: &str) -> Result<Vec<u8>, String> {
    let height = scene.height.ceil() as f32;
    let mut painter = Painter { content: Content::new(), glyphs: GlyphRemapper::new(), characters: BTreeMap::new() };
    painter.content.transform([1.0, 0.0, 0.0, -1.0, 0.0, height]).set_line_join(LineJoinStyle::RoundJoin);
    for item in &scene.items {
        match item {
            Item::Shape(shape) if !shape.outlines.is_empty() => painter.shape(shape),
            Item::Label(label) => painter.label(label),
            _ => {}
        }
    }
    let ([catalog, pages, page, content, about, font], mut pdf) = ([1, 2, 3, 4, 5, 6].map(Ref::new), Pdf::new());
    pdf.set_version(1, 4);
    pdf.set_binary_marker(&b"nand".map(|letter| letter | 0x80));
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    let bounds = Rect::new(0.0, 0.0, scene.width as f32, height);
    pdf.page(page).parent(pages).media_box(bounds).contents(content).resources().fonts().pair(FONT, font);
    pdf.document_info(about).title(TextStr(title)).creator(TextStr("nandlab"));
    painter.embed_font(&mut pdf, font)?;
    pdf.stream(content, &deflated(&painter.content.finish())?).filter(Filter::FlateDecode);
    Ok(pdf.finish())
}
