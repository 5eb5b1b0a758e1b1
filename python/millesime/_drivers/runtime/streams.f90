!> Linked into a driver, where it takes the place of the C library's read and write. The driver works with one
!> byte to a character, as it always did; its standard output and error leave as UTF-8, and a Ctrl-Z ends a text.
module millesime_streams
   use, intrinsic :: iso_c_binding, only: c_char, c_int, c_intptr_t, c_loc, c_long, c_ptr, c_size_t
   implicit none (type, external)
   private
   public :: get, put, mark_text, holds_at, is_seekable, say

   include "settings.inc"

   character, parameter, public :: end_mark = achar(26)
   character, parameter :: line_feed = achar(10), carriage_return = achar(13)
   integer(c_int), parameter :: from_here = 1  ! SEEK_CUR
   integer, parameter :: most_descriptors = 4096
   !> The descriptors of the formatted sequential units. Any other is passed through untouched.
   logical :: is_text(most_descriptors) = .false.

   type, bind(c) :: iovec
      type(c_ptr) :: base
      integer(c_size_t) :: length
   end type iovec

   ! Not one abstract interface: through it, gfortran 12 drops VALUE from a second call.
   interface
      integer(c_intptr_t) function readv(descriptor, vector, count) bind(c)
         import :: c_int, c_intptr_t, iovec
         implicit none (type, external)
         integer(c_int), value :: descriptor, count
         type(iovec), intent(in) :: vector
      end function readv
      integer(c_intptr_t) function writev(descriptor, vector, count) bind(c)
         import :: c_int, c_intptr_t, iovec
         implicit none (type, external)
         integer(c_int), value :: descriptor, count
         type(iovec), intent(in) :: vector
      end function writev
      integer(c_long) function lseek(descriptor, offset, whence) bind(c)
         import :: c_int, c_long
         implicit none (type, external)
         integer(c_int), value :: descriptor, whence
         integer(c_long), value :: offset
      end function lseek
      integer(c_intptr_t) function pread(descriptor, byte, length, offset) bind(c)
         import :: c_char, c_int, c_intptr_t, c_long, c_size_t
         implicit none (type, external)
         integer(c_int), value :: descriptor
         character(kind=c_char), intent(out) :: byte
         integer(c_size_t), value :: length
         integer(c_long), value :: offset
      end function pread
   end interface

contains

   integer(c_intptr_t) function get(descriptor, bytes, length) bind(c, name="read")
      integer(c_int), value :: descriptor
      integer(c_size_t), value :: length
      character(kind=c_char), intent(out), target :: bytes(length)
      integer(c_intptr_t) :: i
      integer(c_long) :: place

      get = readv(descriptor, iovec(c_loc(bytes), length), 1)
      if (descriptor < 0 .or. descriptor > most_descriptors) return
      if (descriptor > 0) then
         if (.not. is_text(descriptor)) return
      end if
      do i = 1, get
         if (bytes(i) /= end_mark) cycle
         place = lseek(descriptor, i - 1 - get, from_here)  ! so that the next read also stops here
         get = i - 1
         exit
      end do
      ! Lines that end with a lone CR would be read as one.
      if (any(bytes(:get) == line_feed) .or. all(bytes(:get - 1) /= carriage_return)) return
      where (bytes(:get) == carriage_return) bytes(:get) = line_feed
   end function get

   subroutine mark_text(descriptor, text)
      integer, intent(in) :: descriptor
      logical, intent(in) :: text

      if (descriptor > 0 .and. descriptor <= most_descriptors) is_text(descriptor) = text
   end subroutine mark_text

   logical function is_seekable(descriptor)
      integer, intent(in) :: descriptor

      is_seekable = lseek(descriptor, 0_c_long, from_here) >= 0
   end function is_seekable

   !> Whether a file holds TEXT after its first OFFSET bytes.
   logical function holds_at(descriptor, offset, text)
      integer, intent(in) :: descriptor
      integer(c_long), intent(in) :: offset
      character(*), intent(in) :: text
      character(kind=c_char) :: byte
      integer :: i

      holds_at = .false.
      do i = 1, len(text)
         if (pread(descriptor, byte, 1_c_size_t, offset + i - 1) /= 1) return
         if (byte /= text(i:i)) return
      end do
      holds_at = .true.
   end function holds_at

   !> Write a line on standard error, even from within an I/O statement.
   subroutine say(message)
      character(*), intent(in) :: message
      character(:, c_char), allocatable, target :: line
      integer(c_intptr_t) :: sent

      line = "millesime: "//message//new_line("a")
      sent = writev(2, iovec(c_loc(line), len(line, c_size_t)), 1)
   end subroutine say

   integer(c_intptr_t) function put(descriptor, bytes, length) bind(c, name="write")
      integer(c_int), value :: descriptor
      integer(c_size_t), value :: length
      character(kind=c_char), intent(in), target :: bytes(length)
      character(kind=c_char), allocatable, target :: text(:)
      integer(c_size_t) :: used, sent

      if (.not. translate .or. descriptor < 1 .or. descriptor > 2) then
         put = writev(descriptor, iovec(c_loc(bytes), length), 1)
         return
      end if
      allocate (text(3*length))
      call to_utf8(bytes, text, used)
      sent = 0
      do while (sent < used)
         put = writev(descriptor, iovec(c_loc(text(sent + 1)), used - sent), 1)
         if (put <= 0) return
         sent = sent + put
      end do
      put = length
   end function put

   subroutine to_utf8(bytes, text, used)
      character(kind=c_char), intent(in) :: bytes(:)
      character(kind=c_char), intent(out) :: text(:)
      integer(c_size_t), intent(out) :: used
      integer(c_size_t) :: i
      integer :: point

      used = 0
      do i = 1, size(bytes, kind=c_size_t)
         point = ichar(bytes(i))
         if (point < 128 .or. starts_accent(bytes, i) .or. starts_accent(bytes, i - 1)) then
            call append([point])
            cycle
         end if
         point = code_point(point)
         if (point < 2048) then
            call append([192 + point/64, 128 + mod(point, 64)])
         else
            call append([224 + point/4096, 128 + mod(point/64, 64), 128 + mod(point, 64)])
         end if
      end do

   contains

      subroutine append(codes)
         integer, intent(in) :: codes(:)

         text(used + 1:used + size(codes)) = char(codes, c_char)
         used = used + size(codes)
      end subroutine append
   end subroutine to_utf8

   !> Whether a letter that is already in UTF-8, such as one echoed from the data, starts at i.
   pure logical function starts_accent(bytes, i)
      character(kind=c_char), intent(in) :: bytes(:)
      integer(c_size_t), intent(in) :: i

      starts_accent = .false.
      if (i < 1 .or. i >= size(bytes, kind=c_size_t)) return
      starts_accent = ichar(bytes(i)) == 195 .and. ichar(bytes(i + 1))/64 == 2
   end function starts_accent
end module millesime_streams
