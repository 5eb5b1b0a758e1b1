!> Linked into a driver, where it takes the place of the C library's read and write. The driver works with one
!> byte to a character, as it always did; its standard output and error leave as UTF-8, and a Ctrl-Z ends its input.
module millesime_streams
   use, intrinsic :: iso_c_binding, only: c_char, c_int, c_intptr_t, c_loc, c_ptr, c_size_t
   implicit none (type, external)
   private
   public :: get, put

   include "settings.inc"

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
   end interface

contains

   integer(c_intptr_t) function get(descriptor, bytes, length) bind(c, name="read")
      integer(c_int), value :: descriptor
      integer(c_size_t), value :: length
      character(kind=c_char), intent(out), target :: bytes(length)
      integer(c_intptr_t) :: i

      get = readv(descriptor, iovec(c_loc(bytes), length), 1)
      if (descriptor /= 0) return
      do i = 1, get
         if (bytes(i) == achar(26)) exit
      end do
      get = min(get, i - 1)
   end function get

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
