/**
 * The tags and attributes that a page keeps. None loads or runs anything by itself: those that
 * hold an address or CSS are not here, and come back only as `Copier` rewrites them.
 */

export const HTML = "http://www.w3.org/1999/xhtml";
export const SVG = "http://www.w3.org/2000/svg";
const MATHML = "http://www.w3.org/1998/Math/MathML";

const words = (text: string) => new Set(text.split(/\s+/));

const TAGS: Record<string, Set<string> | undefined> = {
  [HTML]: words(`a abbr acronym address area article aside audio b bdi bdo big blockquote body br
    button caption center cite code col colgroup data datalist dd del details dfn dialog dir div dl
    dt em fieldset figcaption figure font footer form h1 h2 h3 h4 h5 h6 head header hgroup hr html i
    img input ins kbd label legend li main map mark marquee menu meter nav nobr ol optgroup
    option output p picture pre progress q rp rt ruby s samp search section select
    small source span strike strong sub summary sup table tbody td textarea tfoot th thead time
    title tr track tt u ul var video wbr xmp`),
  [SVG]: words(`a animate animateMotion animateTransform circle clipPath defs desc ellipse feBlend
    feColorMatrix feComponentTransfer feComposite  feDropShadow feFlood feFuncA feFuncB feFuncG feFuncR
    feGaussianBlur feImage feMerge feMergeNode feMorphology feOffset  feTile feTurbulence filter foreignObject g image line linearGradient marker mask
    mpath path pattern polygon polyline radialGradient rect set stop svg switch symbol text textPath
    title tspan use view`),
  [MATHML]: words(`annotation math  mfrac mi mn mo mover mpadded
    mphantom mroot mrow ms mspace msqrt mstyle msub msubsup msup mtable mtd mtext mtr
    munder munderover semantics`),
};

/** An HTML tag that is not listed leaves its content behind, but for these. */
export const DROPPED_WHOLE = words("script template noembed noframes");

const EVERYWHERE = words("class dir height id lang role tabindex title width");

const ATTRIBUTES: Record<string, Set<string> | undefined> = {
  [HTML]: words(`accesskey align alt bgcolor border cellpadding cellspacing
    checked clear color cols colspan controls coords datetime default disabled face for
    frame headers hidden hspace kind label link loop max media min multiple muted noshade nowrap open placeholder
    playsinline popover popovertarget readonly reversed rows rowspan rules scope
    selected shape size sizes span srclang start step summary text type usemap valign
    value vlink vspace wrap`),
  [SVG]: words(`additive baseFrequency begin calcMode clipPathUnits dur dx dy end filterUnits from
    fx fy gradientTransform gradientUnits in in2 intercept k1 k2 k3 k4 keySplines keyTimes
    lengthAdjust markerHeight markerUnits markerWidth maskContentUnits maskUnits mode numOctaves
    operator orient path pathLength patternContentUnits patternTransform patternUnits points
    preserveAspectRatio primitiveUnits radius refX refY repeatCount requiredExtensions result slope
    spreadMethod startOffset stdDeviation systemLanguage tableValues textLength to type values
    viewBox x1 x2 y1 y2`),
  [MATHML]: words(`accent columnalign display displaystyle linethickness lspace mathvariant rspace
    scriptlevel stretchy`),
};

/** On other tags a name would hide a member of the document. */
const NAMED = words("a details input map");

/** A custom element does nothing without its script, but styles may select it. */
export const isAllowedTag = (space: string, tag: string): boolean =>
  !!TAGS[space]?.has(tag) || (space === HTML && /^[a-z][a-z\d]*-[a-z\d-]*$/.test(tag));

export const isAllowedAttribute = (space: string, tag: string, name: string): boolean =>
  EVERYWHERE.has(name) ||
  !!ATTRIBUTES[space]?.has(name) ||
  // SVG takes the properties of CSS as attributes.
  (space === SVG && CSS.supports(name, "inherit")) ||
  (name === "name" && NAMED.has(tag)) ||
  /^(aria|data)-[\w.-]+$/.test(name);
