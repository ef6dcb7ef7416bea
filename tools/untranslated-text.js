// Selectors for ESLint's `no-restricted-syntax` that find a text which the dashboard would show without translating it.
const WORD = '/[A-Za-z]{2}/';
/** A capitalised word, or two words in a row. */
const PROSE = '/^\\s*[A-Z][a-z]+([ .,:?]|$)|(^| )[A-Za-z]{2,} [a-z]{2,}([ .,:?]|$)/';
const SHOWN = '/^(aria-label|alt|label|title|description|about|verb|error)$/';
/** Messages for developers, and the names of keys and modules. */
const NOT_SHOWN = [
  'NewExpression[callee.name="Error"] *',
  'BinaryExpression[operator=/^[!=]==$/] > *',
  'TSLiteralType > *',
  'JSXAttribute[name.name=/^(className|rel|bd|flex|sandbox)$/] *',
].join(', ');

const message = 'A text that users read belongs in src/texts; see CONTRIBUTING.md.';

module.exports = [
  ...[
    `JSXText[value=${WORD}]`,
    `JSXAttribute[name.name=${SHOWN}] > Literal[value=${WORD}]`,
    `Literal[value=${PROSE}]:not(${NOT_SHOWN})`,
    `TemplateElement[value.raw=${PROSE}]:not(${NOT_SHOWN})`,
    'JSXAttribute[name.name=/^(columns|facts)$/] > * > ObjectExpression > Property[computed=false]',
  ].map((selector) => ({ selector, message })),
  {
    selector: 'MemberExpression[property.name=/^toLocale(Date|Time)?String$/]',
    message: "Use parts/wording.ts, which writes numbers and times in the page's locale.",
  },
];
