import descriptor, {
  type IDescriptorProto,
  type IEnumDescriptorProto,
  type IFieldDescriptorProto,
  type IFileDescriptorProto,
} from "protobufjs/ext/descriptor.js";

/** By the number of a field's type. Those that are left out have a name of their own. */
const TYPE_NAMES =
  ",double,float,int64,uint64,int32,fixed64,fixed32,bool,string,,,bytes,uint32,,sfixed32,sfixed64,sint32,sint64".split(
    ",",
  );
const [STRING, GROUP, BYTES] = [9, 10, 12];
const LABELS = ["", "optional ", "required ", "repeated "];
const OPTIONAL = 1;

/**
 * A schema as `.proto` text. Some clients, such as Confluent's for Python, register a file's descriptor in base64.
 * Confluent's registry turns that into text, and Apicurio gives it back as it came.
 */
export function asText(schema: string): string {
  if (!/^[A-Za-z0-9+/]+=*$/.test(schema.trim())) return schema;
  const file = descriptor.FileDescriptorProto.decode(Buffer.from(schema, "base64")) as IFileDescriptorProto;
  const syntax = file.syntax || "proto2";
  if (syntax === "editions") throw new TypeError("it is the descriptor of a file with an edition. Register its text");
  return [
    `syntax = "${syntax}";`,
    file.package ? `package ${file.package};` : "",
    ...(file.dependency ?? []).map((name: string) => `import ${JSON.stringify(name)};`),
    ...(file.enumType ?? []).map(enumText),
    ...(file.messageType ?? []).map((message) => `message ${message.name} ${bodyOf(message, syntax === "proto3")}`),
  ].join("\n");
}

function enumText({ name, value = [] }: IEnumDescriptorProto): string {
  return `enum ${name} { option allow_alias = true; ${value.map((each) => `${each.name} = ${each.number};`).join(" ")} }`;
}

/** The entries of maps stay messages, since message indexes count them. */
function bodyOf(
  { field = [], nestedType = [], enumType = [], oneofDecl = [], options }: IDescriptorProto,
  isProto3: boolean,
): string {
  const groupOf = ({ type, typeName }: IFieldDescriptorProto): IDescriptorProto | undefined =>
    type === GROUP ? nestedType.find(({ name }) => typeName?.endsWith(`.${name}`)) : undefined;
  const oneofOf = (each: IFieldDescriptorProto): number | undefined =>
    Object.hasOwn(each, "oneofIndex") && !each.proto3Optional ? each.oneofIndex : undefined;
  const fieldText = (each: IFieldDescriptorProto): string => {
    const isBare = each.label === OPTIONAL && (isProto3 ? !each.proto3Optional : oneofOf(each) !== undefined);
    const [label, group] = [isBare ? "" : LABELS[each.label ?? 0], groupOf(each)];
    if (group) return `${label}group ${group.name} = ${each.number} ${bodyOf(group, isProto3)}`;
    return `${label}${each.typeName || TYPE_NAMES[each.type ?? 0]} ${each.name} = ${each.number}${optionsOf(each)};`;
  };
  const fieldsIn = (oneof: number | undefined): string =>
    field
      .filter((each) => oneofOf(each) === oneof)
      .map(fieldText)
      .join(" ");
  const groups = field.map(groupOf);
  const parts = [
    options?.mapEntry ? "option map_entry = true;" : "",
    fieldsIn(undefined),
    ...oneofDecl.map(({ name }, index) => fieldsIn(index) && `oneof ${name} { ${fieldsIn(index)} }`),
    ...nestedType
      .filter((each) => !groups.includes(each))
      .map((each) => `message ${each.name} ${bodyOf(each, isProto3)}`),
    ...enumType.map(enumText),
  ];
  return `{ ${parts.join("\n")} }`;
}

function optionsOf(field: IFieldDescriptorProto): string {
  const { type, defaultValue, jsonName, options } = field;
  const isText = type === STRING || type === BYTES;
  const given = [
    jsonName && `json_name = ${JSON.stringify(jsonName)}`,
    options && Object.hasOwn(options, "packed") && `packed = ${options.packed}`,
    Object.hasOwn(field, "defaultValue") && `default = ${isText ? JSON.stringify(defaultValue) : defaultValue}`,
  ].filter(Boolean);
  return given.length > 0 ? ` [${given.join(", ")}]` : "";
}
