/* The little that S3's answers need of XML, through expat. */
#include <expat.h>
#include <stdio.h>
#include <string.h>

#include "snapshot/objects/s3_client.h"

struct reading {
	xml_visit_fn *visit;
	void *context;
	size_t size;
	char text[XML_TEXT_BYTES];
};

static void on_start(void *reading, const char *element, const char **attributes)
{
	(void)element, (void)attributes;
	((struct reading *)reading)->size = 0;
}

static void on_text(void *context, const char *text, int size)
{
	struct reading *reading = context;
	size_t taken = min_u64(size, sizeof(reading->text) - 1 - reading->size);

	memcpy(reading->text + reading->size, text, taken);
	reading->size += taken;
}

static void on_end(void *context, const char *element)
{
	struct reading *reading = context;

	reading->text[reading->size] = '\0';
	reading->size = 0;
	reading->visit(reading->context, element, reading->text);
}

bool xml_read(struct buffer xml, xml_visit_fn *visit, void *context)
{
	struct reading reading = {.visit = visit, .context = context};
	XML_Parser parser = XML_ParserCreate(NULL);
	size_t blank = xml.size ? strspn((const char *)xml.data, " \r\n\t") : 0;

	if (!parser)
		return false;
	XML_SetUserData(parser, &reading);
	XML_SetElementHandler(parser, on_start, on_end);
	XML_SetCharacterDataHandler(parser, on_text);

	bool is_sound = xml.size && XML_Parse(parser, (const char *)xml.data + blank,
					      (int)(xml.size - blank), true) == XML_STATUS_OK;

	XML_ParserFree(parser);
	return is_sound;
}

struct search {
	const char *element;
	char *text;
};

static void keep_if_wanted(void *context, const char *element, const char *text)
{
	const struct search *search = context;

	if (!strcmp(element, search->element))
		snprintf(search->text, XML_TEXT_BYTES, "%s", text);
}

const char *xml_find(char text[XML_TEXT_BYTES], struct buffer xml, const char *element)
{
	*text = '\0';
	xml_read(xml, keep_if_wanted, &(struct search){element, text});
	return text;
}
